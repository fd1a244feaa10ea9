"""The sizing contest."""

import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from timing import SATORAN, Row, once, run, side_by_side, slower

from satoran_env import Sizer, SizingView
from satoran_env.core.streams import Purpose
from satoran_env.harness.plugins.registry import installed
from satoran_env.sizing.envs.batch import reserve_fleet, reserve_sources
from satoran_env.sizing.period import SlaPeriod
from satoran_env.sizing.play import play_sizer
from satoran_env.sizing.plugin import SIZER
from satoran_env.sizing.scores import period_scores, sizing_scores
from satoran_env.sizing.sources import make_sizing_source
from satoran_env.sizing.training.recipe import SizerRecipe

_BASELINES = ("flat", "hour-of-day", "recent-peak", "seasonal", "tracking")


class _Idle(Sizer):
    name = "idle"

    def size(self, view: SizingView) -> np.ndarray:
        return view.targets


def _period(weeks: int) -> SlaPeriod:
    return make_sizing_source("traffic", None, {"weeks": weeks}).periods(Purpose.VALIDATION, 0, [0])[0]


def _episode(sizer: type[Sizer], period: SlaPeriod) -> None:
    sizing_scores(play_sizer(sizer(), period), period)
    period_scores(period)


def _suite(*flags: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        run([*SATORAN, "tournament", *flags, "--out", folder])


def contest() -> Iterator[Row]:
    short = _period(15)
    long = _period(150)
    tracking = installed().find(SIZER, "tracking")
    harness = [once(partial(_episode, _Idle, short)) / len(short.decisions) for _ in range(7)]
    deciding = [play_sizer(tracking(), short).decision_seconds for _ in range(7)]
    yield slower("The harness's part of a decision, scores included / `tracking`'s", *np.array([harness, deciding]))
    for name in ("tracking", "seasonal"):
        times = side_by_side(*(partial(_episode, installed().find(SIZER, name), period) for period in (long, short)))
        yield slower(f"A decision by `{name}`, after 150 weeks / 15", *times / len(short.decisions))
    sizing = partial(_suite, "--suite", "sizing", "--sizers", ",".join(_BASELINES))
    pricing = partial(_suite, "--suite", "standard", "--strategies", "hedged")
    times = side_by_side(sizing, pricing, repeats=3, warm_up=False)
    yield slower("The sizing suite with five baselines / the standard suite with `hedged`", *times)


def link() -> Iterator[Row]:
    def day(tenants: int) -> SlaPeriod:
        source = make_sizing_source("link", None, {"tenants": tenants, "kind": "rain"}, sla_period="day")
        return source.periods(Purpose.VALIDATION, 0, [0])[0]

    def deciding(name: str, *periods: SlaPeriod) -> np.ndarray:
        sizer = installed().find(SIZER, name)
        return np.array([[play_sizer(sizer(), period).decision_seconds for period in periods] for _ in range(5)]).T

    for name in ("balancing", "water-filling", "learned"):
        yield slower(f"A decision by `{name}` on a link, 1,000 / 100 tenants", *deciding(name, day(1_000), day(100)))
    twelve = day(12)
    times = deciding("learned", twelve, replace(twelve, link=None))
    yield slower("A decision by `learned` for 12 tenants, on a link / with none", *times)
    on_links = partial(_suite, "--suite", "link", "--sizers", "balancing")
    pricing = partial(_suite, "--suite", "standard", "--strategies", "hedged")
    times = side_by_side(on_links, pricing, repeats=3, warm_up=False)
    yield slower("The link suite with `balancing` / the standard suite with `hedged`", *times)


def stock_training() -> Iterator[Row]:
    """The settings are those of satoran train, which the manual's script shares."""
    from satoran_env.harness.training.stock import StockLearner  # only this part needs torch
    from satoran_env.sizing.training.export import export_sizer

    recipe = SizerRecipe(sizer=True, algorithm="sb3-ppo")
    sources = reserve_sources((), target=[0.001, 0.01, 0.05], every=["1h", "1d"])
    learner = StockLearner(recipe, reserve_fleet(sources, recipe.sb3.n_envs, recipe.sb3.reuse), export_sizer)
    env: Any = learner.agent.env
    stepping: list[float] = []
    for name in ("reset", "step_wait"):  # VecNormalize is Stable-Baselines3's own, so it counts as training
        setattr(env.venv, name, partial(_timed, getattr(env.venv, name), stepping))
    whole = once(partial(learner.learn, 3 * 168 * recipe.sb3.n_envs))
    work = "Stepping `SatORAN-Reserves-v0`, resets included / all of a stock PPO's training"
    yield slower(work, np.array([sum(stepping)]), np.array([whole]))


def _timed(work: Callable[[], Any], seconds: list[float]) -> Any:
    started = time.perf_counter()
    result = work()
    seconds.append(time.perf_counter() - started)
    return result
