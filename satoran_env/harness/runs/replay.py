"""Play one stored episode again in this process, beside the reference and the best plan in hindsight."""

import os
import random
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from satoran_env.core.errors import describe
from satoran_env.harness.entrants import SizerLike, StrategyLike
from satoran_env.harness.plugins.files import activate
from satoran_env.harness.runs.lookup import StoredEpisode, find_episode
from satoran_env.harness.standings.results import THE_BOUND
from satoran_env.market.plan import Plan
from satoran_env.pricing.play.controls import hindsight_plans
from satoran_env.pricing.play.entrant_episode import breaches_of, play_entrant
from satoran_env.pricing.play.episode import Outcome, play
from satoran_env.pricing.strategy import Decision, MarketView, Strategy
from satoran_env.sizing.report.replay import period_document, reserves_document, reward_of

_SAME_REWARD = 1e-9


def replay_episode(
    folder: str | os.PathLike[str],
    strategy: StrategyLike | SizerLike,
    episode: int | str = "worst",
    *,
    setting: str | int | None = None,
    plugins: Sequence[str | os.PathLike[str]] = (),
    objects: Sequence[Any] = (),
) -> dict[str, Any]:
    """Play one episode of a finished tournament again in this process, so that a debugger works.

    No code is taken from the folder. If today's code or reward differs from the run's, there is a warning.

    Args:
        folder: The run folder, which was given to ``run_tournament`` as ``out``.
        strategy: A name on the leaderboard, or the class or instance that entered.
        episode: Its number, counted from 0, or ``"worst"``: the first that failed, or else the one furthest from its
            bound as a share of it.
        setting: The name of one of the run's settings, or its number from 1. It is needed where there are several,
            except that ``"worst"`` searches them all.
        plugins: The plugin files that the run used.
        objects: Other strategies and tracks of the run that were defined in Python, such as its reference.

    Returns:
        The document that ``satoran episode --json`` prints. Quantities are in the market's unit of capacity, money is
        in its currency, and series are lists.

        - ``strategy``, ``setting``, ``episode`` and ``tenants`` name what was played.
        - ``reward``, ``bound``, ``failure_cause`` and ``yardstick`` are as the tournament stored them.
        - ``replayed_reward`` and ``notes`` are from this replay, and ``changes`` says what differs from the run.
        - ``capacity`` and ``forecast_capacity`` are by window.
        - ``prices``, ``requests``, ``minimums`` and ``reserves`` are tenants by windows. So are ``price_changes``, what
          the projection added to the prices that were asked for, and ``breaches``, how far a reserve fell under its
          minimum.
        - ``money`` has, by window, ``reward``, ``revenue``, ``reserve_cost``, ``shortfall_penalty`` and
          ``breach_penalty``.
        - ``reference`` and ``hindsight``, the best plan for the true future, each have their own ``strategy``,
          ``reward``, ``money`` and series by tenant. ``reference`` is None if it could not be played.
        - For a sizer, the series are ``reserves``, ``misses``, ``mean_traffic`` and ``peak_traffic``, at the local
          ``times``. ``allowances`` and the three parts of ``costs`` are by tenant.

    Raises:
        InputError: The folder holds no such strategy, setting or episode, or the code for it was not given.
        Exception: Whatever the strategy raises.

    Examples:
        >>> import tempfile
        >>> from satoran_env import run_tournament
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     table = run_tournament(["ao"], tenants=2, episodes=2, workers=1, out=folder)
        ...     replay = replay_episode(folder, "random", "worst")
        >>> replay["replayed_reward"] == replay["reward"] < replay["bound"]
        True
    """
    stored = find_episode(Path(folder), strategy, episode, setting, plugins, objects)
    for change in stored.changes:
        warnings.warn(change, stacklevel=2)
    try:
        return describe_replay(stored, replay(stored))
    finally:
        activate(None)  # the caller's own modules come back, where a plugin's had the same names


def replay(stored: StoredEpisode) -> Any:
    with _generators_kept():
        return play_entrant(stored.entrant, stored.source, stored.world)


def stored_facts(stored: StoredEpisode) -> dict[str, Any]:
    return {
        "strategy": stored.entrant.label,
        "setting": stored.setting,
        "episode": stored.episode,
        "reward": stored.reward,
        "bound": stored.bound,
        "failure_cause": stored.cause,
        "changes": list(stored.changes),
        "yardstick": stored.yardstick,
    }


def describe_replay(stored: StoredEpisode, outcome: Any) -> dict[str, Any]:
    """``outcome`` is what ``replay`` gave."""
    document = stored_facts(stored)
    world = stored.world
    reward = reward_of(world, outcome) if stored.entrant.is_sizer else outcome.reward
    comparable = stored.cause is None and stored.yardstick != THE_BOUND
    if comparable and not np.isclose(reward, stored.reward, rtol=_SAME_REWARD, atol=0):
        document["changes"].append(
            f"this replay earned {reward:,.10g}, and the tournament stored {stored.reward:,.10g}"
        )
        warnings.warn(document["changes"][-1], stacklevel=3)
    document |= {"replayed_reward": reward, "notes": list(outcome.notes)}
    if stored.entrant.is_sizer:
        return document | period_document(world, outcome) | {"reference": _reference(stored, outcome)}
    return document | {
        "tenants": list(world.truth.tenant_names),
        "capacity": world.truth.capacity.tolist(),
        "forecast_capacity": world.forecast.capacity.tolist(),
        **_series(outcome),
        "reference": _reference(stored, outcome),
        "hindsight": _beside("hindsight", play(_Planned(hindsight_plans(world)), world)),
    }


def _reference(stored: StoredEpisode, own: Any) -> dict[str, Any] | None:
    """The episode is still worth seeing if the reference cannot play it."""
    if stored.reference is None:
        return None
    try:
        with _generators_kept():
            same = stored.reference.label == stored.entrant.label
            outcome = own if same else play_entrant(stored.reference, stored.source, stored.world)
            if stored.entrant.is_sizer:
                facts = {"strategy": stored.reference.label, "reward": reward_of(stored.world, outcome)}
                return facts | reserves_document(stored.world, outcome)
            return _beside(stored.reference.label, outcome)
    except Exception as error:
        warnings.warn(f"the reference, {stored.reference.label}, failed: {describe(error)}", stacklevel=4)
        return None


def _beside(name: str, outcome: Outcome) -> dict[str, Any]:
    return {"strategy": name, "reward": outcome.reward, **_series(outcome)}


def _series(outcome: Outcome) -> dict[str, Any]:
    by_tenant = ("prices", "price_changes", "requests", "minimums", "reserves")
    money = {part: values.tolist() for part, values in outcome.money.items()}
    series = {name: getattr(outcome, name).tolist() for name in by_tenant}
    return series | {"breaches": breaches_of(outcome).tolist(), "money": money}


class _Planned(Strategy):
    """Plays given plans, so that the market's own rules say what each window of them earns."""

    def __init__(self, plans: list[Plan]) -> None:
        self._plans = iter(plans)

    def decide(self, view: MarketView) -> Decision:
        plan = next(self._plans)
        return Decision(plan.prices, plan.reserves)


@contextmanager
def _generators_kept() -> Iterator[None]:
    """An episode seeds the global generators, which here belong to the user's own program."""
    python = random.getstate()
    numpy = np.random.get_state()  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)  # noqa: NPY002
