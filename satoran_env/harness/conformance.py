"""Checks that a strategy will behave in a tournament. They run it just as a tournament does, in a worker process."""

import os
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any, NamedTuple

from satoran_env.core.errors import counted
from satoran_env.harness.entrants import Entrant, SizerLike, StrategyLike, make_entrant
from satoran_env.harness.plugins.registry import Registry
from satoran_env.harness.runs.definition import wrap_setting
from satoran_env.harness.settings import Setting, SizingSetting
from satoran_env.harness.workers.jobs import EpisodeResult, Job, wrap_entrant
from satoran_env.harness.workers.supervisor import Supervisor
from satoran_env.pricing.play.warm_up import warm_up
from satoran_env.pricing.tracks.paper import Paper
from satoran_env.pricing.tracks.source import TrackSource
from satoran_env.pricing.tracks.track import Track
from satoran_env.pricing.tracks.volatile import Volatile
from satoran_env.sizing.period import SlaTerms
from satoran_env.sizing.tracks.traffic import GeneratedPeriods, GeneratedTraffic

_EPISODES = (0, 1, 2)
_SLOW_SECONDS = 2.0  # a judgement: at this pace, the standard suite takes hours
_NOT_REPEATABLE = "two fresh runs differed. Draw random numbers from view.rng, and do not use the clock."
_CARRIES_STATE = (
    "an episode changed with what was played before it. Set state on self in __init__, not on the class, in a module "
    "or in a default argument."
)


@dataclass(frozen=True)
class Check:
    name: str
    fault: str | None  # what went wrong, and how to fix it


def check_strategy(
    strategy: StrategyLike | SizerLike, *, plugins: Sequence[str | os.PathLike[str]] = (), timeout: float = 60.0
) -> None:
    """Check that a strategy or a sizer will behave in a tournament, as ``satoran plugin check`` does.

    The strategy plays a few short episodes in worker processes. It must return finite prices of the right shape, play
    the same from the same seed, carry nothing from one episode to the next, and decide within 2 s. It must fit 1, 8
    and 64 tenants, or the nearest of its ``tenant_counts``. A sizer must also size a day ahead, and cope with gaps.

    Args:
        strategy: A Strategy or Sizer class or instance, or a name with options, such as ``"optimal:gap=1e-3"``.
        plugins: Plugin files to load, for a strategy that is given by name.
        timeout: Seconds that the strategy has for one episode.

    Raises:
        AssertionError: Some checks failed. The message lists each, with how to fix it.
        InputError: There is no such strategy, or an option is wrong.

    Examples:
        >>> check_strategy("random")
    """
    __tracebackhide__ = True
    registry = Registry(plugins)
    entrant = make_entrant(strategy, registry, sizer=None)
    faults = [f"{check.name}: {check.fault}" for check in run_checks(entrant, timeout) if check.fault]
    if faults:
        raise AssertionError("\n".join([f"{entrant.label} fails {len(faults)} checks", *faults]))


def run_checks(entrant: Entrant, timeout: float) -> Iterator[Check]:
    """Each check as it finishes. Those that a failure has made pointless are left out."""
    warm_up()
    parcel = wrap_entrant(entrant, timeout)
    usual, extremes = _sizes(entrant)
    title, uncertain, others, advice = (_sizers_course if entrant.is_sizer else _strategies_course)(usual, extremes)

    def run(worker: Supervisor, played: Setting, episodes: Sequence[int]) -> list[EpisodeResult]:
        setting = wrap_setting(played)
        results: list[EpisodeResult] = []
        for episode in episodes:  # one at a time, so that a hang costs one time-out
            results += worker.run(Job(setting, parcel, 0, (episode,), timeout))
            if results[-1].cause:
                break
        return results

    with closing(Supervisor()) as first, closing(Supervisor()) as second:
        opening = run(first, uncertain, _EPISODES)
        yield Check(title, _failure(opening))
        if opening[-1].cause:
            return
        repeatable = _same(opening, run(second, uncertain, _EPISODES))
        yield Check("the same play from the same seed", None if repeatable else _NOT_REPEATABLE)
        if repeatable:
            in_any_order = _same(opening, run(second, uncertain, _EPISODES[::-1])[::-1])
            yield Check("no state carried between episodes", None if in_any_order else _CARRIES_STATE)
        for title, setting in others.items():
            fault = _failure(run(first, setting, _EPISODES[:1]))
            yield Check(title, fault and f"{fault} {advice}")
        seconds = min(result.scores["decision_seconds"] for result in opening if result.scores)
        yield Check(
            "speed",
            None
            if seconds <= _SLOW_SECONDS
            else f"a decision for {usual} tenants took {seconds:.1f} s, over {_SLOW_SECONDS:g} s. Load models once, "
            "in a cached function, and use NumPy in place of loops.",
        )


class _Course(NamedTuple):
    """What an entrant is put through: one setting several times, and then some others once."""

    title: str
    setting: Setting
    others: dict[str, Setting]  # by title
    advice: str  # if one of those fails


def _strategies_course(usual: int, extremes: list[int]) -> _Course:
    def on(track: Track) -> Setting:
        return Setting(track.name, TrackSource(track), {})

    sizes = {"runs with exact forecasts": usual} | {f"runs with {counted(n, 'tenant')}": n for n in extremes}
    return _Course(
        "shapes and finite values, over several contract periods",
        on(Volatile(windows=20, tenants=usual)),  # its last contract period is short
        {title: on(Paper(tenants=tenants)) for title, tenants in sizes.items()},
        "Take every size from view.scenario, or declare tenant_counts.",
    )


def _sizers_course(usual: int, extremes: list[int]) -> _Course:
    def on(tenants: int, terms: SlaTerms) -> Setting:
        return SizingSetting("traffic", GeneratedPeriods(GeneratedTraffic(tenants=tenants), terms), {})

    hourly = SlaTerms(sla_period="day")
    sizes = {f"runs with {counted(n, 'tenant')}": on(n, hourly) for n in extremes}
    return _Course(
        "shapes and amounts of 0 or more, over several SLA periods",
        on(usual, hourly),
        {"sizes a day ahead": on(usual, SlaTerms(every=24))} | sizes,
        "Take every size from the view, and remember that a gap's samples are NaN.",
    )


def _sizes(entrant: Entrant) -> tuple[int, list[int]]:
    """The number of tenants for most checks, and those nearest the extremes, among the ones that it claims to fit."""
    counts = entrant.tenant_counts or (1, 8, 64)
    usual, *extremes = (min(counts, key=lambda count: abs(count - wanted)) for wanted in (8, 1, 64))
    return usual, sorted(set(extremes) - {usual})


def _failure(results: list[EpisodeResult]) -> str | None:
    cause = results[-1].cause
    if cause and cause.startswith("timed out"):
        return f"{cause}. Look for an endless loop or a wait, or raise the time-out."
    if cause and cause.startswith(("crashed", "exited")):
        return f"the worker {cause}. Look for a call that exits, or a fault in compiled code."
    return cause and f"{cause}."


def _same(first: list[EpisodeResult], second: list[EpisodeResult]) -> bool:
    def played(results: list[EpisodeResult]) -> list[Any]:
        return [(result.scores and {**result.scores, "decision_seconds": 0}, result.trace) for result in results]

    return played(first) == played(second)
