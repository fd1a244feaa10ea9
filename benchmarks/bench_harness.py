"""The environments, and the tournament harness."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from timing import Row, command_script, in_a_process, once, shown, side_by_side

from satoran_env.play.entrants import make_entrant
from satoran_env.play.episode import play
from satoran_env.play.scores import score
from satoran_env.play.warm_up import warm_up
from satoran_env.plugin.registry import installed
from satoran_env.tournament.harness import play_missing
from satoran_env.tournament.plan import Tournament
from satoran_env.tournament.settings import make_settings

_ID = "satoran_env:SatORAN-v0"
_STEPS, _BATCH, _BATCH_STEPS = 28_000, 256, 150
_LONG_RUN = 15_000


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
    ours, theirs = (seconds / _STEPS for seconds in times)
    yield "One step, resets included / Pendulum-v1's", shown(ours, theirs), f"{ours / theirs:.2f} times the time", "2"
    envs = [gymnasium.make_vec(_ID, _BATCH, mode) for mode in ("vector_entry_point", "sync")]
    ours, theirs = (
        s / (_BATCH * _BATCH_STEPS)
        for s in side_by_side(*(partial(_steps, env, _BATCH_STEPS) for env in envs), repeats=5)
    )
    yield (
        "A step of each of 256: batched / `SyncVectorEnv`",
        shown(ours, theirs),
        f"{theirs / ours:.1f} times faster",
        "10",
    )


def _tournament(episodes: int, workers: int) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        flags = ["--strategies", "ao", "--episodes", episodes, "--workers", workers, "--out", folder]
        return in_a_process(command_script("tournament", *flags))


def harness() -> Iterator[Row]:
    warm_up()
    (short, short_peak), (one, peak), (two, _) = (
        _tournament(*run) for run in [(_LONG_RUN // 10, 1), (_LONG_RUN, 1), (_LONG_RUN, 2)]
    )
    yield (
        f"A tournament of {_LONG_RUN:,} episodes, 2 workers / 1",
        shown(two, one),
        f"{one / two:.2f} times faster",
        "1.6",
    )
    grown = f"{one / short:.1f} times the time; {short_peak:.0f} / {peak:.0f} MB"
    yield f"{_LONG_RUN // 10:,} / {_LONG_RUN:,} episodes", shown(short, one), grown, "11"

    settings, ao = make_settings("paper", [], None, {}, installed()), make_entrant("ao", installed())

    def plain_loop() -> None:
        for world in settings[0].episodes(0, range(_LONG_RUN)):
            score(play(ao.create(), world), world)

    def through_the_harness() -> None:
        with tempfile.TemporaryDirectory() as folder:
            alone = Tournament(settings=settings, entrants=[ao], episodes=_LONG_RUN, workers=1, bound=False)
            play_missing(alone, Path(folder), lambda *_: None)

    ours, plain = np.mean([[once(through_the_harness), once(plain_loop)] for _ in range(2)], axis=0)
    yield (
        "The AO alone: harness, 1 worker / a plain loop",
        shown(ours, plain),
        f"{ours / plain - 1:.0%} overhead",
        "25%",
    )
