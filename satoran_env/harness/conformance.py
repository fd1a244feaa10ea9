"""Checks that an entrant will behave in a tournament. They run it just as a tournament does, in a worker process."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from satoran_env.harness.contest import Contest
from satoran_env.harness.entrants import Entrant
from satoran_env.harness.runs.definition import wrap_setting
from satoran_env.harness.settings import Setting
from satoran_env.harness.workers.jobs import EpisodeResult, Job, wrap_entrant
from satoran_env.harness.workers.supervisor import Supervisor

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


def run_checks(contest: Contest, entrant: Entrant, timeout: float) -> Iterator[Check]:
    """Each check as it finishes. Those that a failure has made pointless are left out."""
    contest.rules.warm_up()
    parcel = wrap_entrant(entrant, timeout)
    usual, extremes = _sizes(entrant)
    title, uncertain, others, advice = contest.course(usual, extremes)

    def run(worker: Supervisor, played: Setting, episodes: Sequence[int]) -> list[EpisodeResult]:
        setting = wrap_setting(played)
        results: list[EpisodeResult] = []
        for episode in episodes:  # one at a time, so that a hang costs one time-out
            results += worker.run(Job(contest.rules, setting, parcel, 0, (episode,), timeout))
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
