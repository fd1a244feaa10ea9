"""The environments, and the tournament harness."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from timing import Row, command_script, faster, in_a_process, once, rough, side_by_side, slower

from satoran_env.harness.entrants import make_entrant
from satoran_env.harness.plugins.registry import installed
from satoran_env.harness.runs.definition import Tournament
from satoran_env.harness.runs.playing import play_missing
from satoran_env.harness.settings import make_settings
from satoran_env.pricing.contest import PRICING
from satoran_env.pricing.engine.episodes import Episodes
from satoran_env.pricing.play.episode import play
from satoran_env.pricing.play.scores import score
from satoran_env.pricing.play.view import Viewer
from satoran_env.pricing.play.warm_up import warm_up
from satoran_env.pricing.plugin import STRATEGY

_ID = "satoran_env:SatORAN-v0"
_STEPS = 28_000
_BATCH = 256
_BATCH_STEPS = 147
_TRACKS = ("volatile", "diverse", "shifted", "orbit", "loyalty")
_LONG_RUN = 5_000


def _steps(env: Any, count: int) -> None:
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(7)]
    for n in range(count):
        _, _, terminated, truncated, _ = env.step(actions[n % 7])
        if terminated is True or truncated is True:  # a vector environment gives arrays, and resets itself
            env.reset()


def environments() -> Iterator[Row]:
    times = side_by_side(*(partial(_steps, gymnasium.make(name), _STEPS) for name in (_ID, "Pendulum-v1")))
    yield slower("One step, resets included / Pendulum-v1's", *times / _STEPS)
    envs = [gymnasium.make_vec(_ID, _BATCH, mode) for mode in ("vector_entry_point", "sync")]
    yield faster("A step of each of 256: batched / `SyncVectorEnv`", *_batch_steps(envs))
    volatile, *others = _batch_steps([gymnasium.make_vec(_ID, _BATCH, track=track) for track in _TRACKS])
    for track, times in zip(_TRACKS[1:], others, strict=True):
        yield slower(f"A batched step, resets included, on `{track}` / `volatile`", times, volatile)


def simulation() -> Iterator[Row]:
    """The batched steps are those inside one episode, so that no reset counts against them."""
    env = gymnasium.make_vec(_ID, _BATCH, track="volatile")
    (world,) = make_settings(PRICING.rules, "volatile", [], None, {}, installed())[0].episodes(0, range(1))
    view = Viewer(world, Episodes([world.as_batch()], traced=True, version=1)).at(world.forecast.periods[0])
    futures = view.futures(_BATCH)
    action = np.full((_BATCH, world.forecast.tenants), 0.6)
    windows = view.scenario.windows
    times = []
    for _ in range(41):
        env.reset()
        simulated = once(lambda: view.simulate(view.prices_for(action[0]), futures))
        times.append([simulated, sum(once(lambda: env.step(action)) for _ in range(windows))])
    work = "A simulated window with its gradient / a batched step, on `volatile`"
    yield slower(work, *np.transpose(times[1:]) / (_BATCH * windows))


def _batch_steps(envs: list[Any]) -> np.ndarray:
    return side_by_side(*(partial(_steps, env, _BATCH_STEPS) for env in envs), repeats=5) / (_BATCH * _BATCH_STEPS)


def _tournament(episodes: int, workers: int) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        flags = ["--strategies", "ao", "--episodes", episodes, "--workers", workers, "--out", folder]
        return in_a_process(command_script("tournament", *flags))


def harness() -> Iterator[Row]:
    warm_up()
    rounds = [[_tournament(*run) for run in [(_LONG_RUN, 2), (_LONG_RUN, 1), (_LONG_RUN // 10, 1)]] for _ in range(3)]
    (two, one, short), (_, peak, short_peak) = np.transpose(rounds, (2, 1, 0))
    yield faster(f"A tournament of {_LONG_RUN:,} episodes, 2 workers / 1", two, one)
    work, both, result = slower(f"{_LONG_RUN:,} / {_LONG_RUN // 10:,} episodes", one, short)
    yield work, both, f"{result}; {rough(peak.max())} / {rough(short_peak.max())} MB"

    settings = make_settings(PRICING.rules, "paper", [], None, {}, installed())
    ao = make_entrant("ao", STRATEGY, installed())

    def plain_loop() -> None:
        for world in settings[0].episodes(0, range(_LONG_RUN)):
            score(play(ao.create(), world), world)

    def through_the_harness() -> None:
        with tempfile.TemporaryDirectory() as folder:
            alone = Tournament(
                contest=PRICING,
                reference="ao",
                settings=settings,
                entrants=[ao],
                episodes=_LONG_RUN,
                workers=1,
                bound=False,
            )
            play_missing(alone, Path(folder), lambda *_: None)

    times = side_by_side(through_the_harness, plain_loop, repeats=3, warm_up=False)
    yield slower("The AO alone: harness, 1 worker / a plain loop", *times)
