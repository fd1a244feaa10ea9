"""One strategy's plan for one scenario."""

import warnings
from collections.abc import Sequence

import numpy as np

from satoran_env.core.streams import Purpose, episode_keys
from satoran_env.harness.entrants import Entrant, make_entrant
from satoran_env.harness.plugins.registry import installed
from satoran_env.market.conditions import ForecastError
from satoran_env.market.feasibility import require_feasible
from satoran_env.market.plan import Plan
from satoran_env.market.scenario import Scenario, record_of, require_scenario, with_series
from satoran_env.pricing.play.controls import tuned
from satoran_env.pricing.play.episode import play
from satoran_env.pricing.play.warm_up import compile_solvers_ahead
from satoran_env.pricing.plugin import STRATEGY
from satoran_env.pricing.strategy import StrategyLike
from satoran_env.pricing.worlds.truth import FixedSource
from satoran_env.pricing.worlds.world import World

_KEY = int(episode_keys(Purpose.TOURNAMENT, 0, 0)[0])
_EXACT = ForecastError()


def solve(scenario: Scenario, strategy: StrategyLike = "ao", *, allow_breaches: bool = False) -> Plan:
    """Play a strategy on a scenario whose numbers come true, and return what it did.

    Args:
        scenario: The market. Its ``forecast_error`` and ``replay`` are ignored, with a warning.
        strategy: A name with options, such as ``"optimal:gap=1e-6"``, a Strategy class or an instance.
        allow_breaches: Let the market ration the short windows of an infeasible scenario, in place of refusing it.

    Returns:
        The prices and reserves of all contract periods, with what they earn.

    Raises:
        InputError: If the strategy is unknown, or returns no valid Decision.
        InfeasibleError: If no plan meets every floor and SLA, and breaches are not allowed.

    Examples:
        >>> from satoran_env import Scenario, solve
        >>> market = Scenario(
        ...     capacity=[60], baseline_request=[[200]], price_sensitivity=1, penalty_weight=1, floor=0, share=1,
        ...     usage_ratio=0.5, demand_std=1, violation_target=0.01, severity=[1], unit_cost=20,
        ... )
        >>> plan = solve(market, "optimal")
        >>> plan.prices.round().tolist(), plan.reserves.round().tolist()
        ([140.0], [[60.0]])
    """
    require_scenario(scenario)
    return solve_entrant(scenario, make_entrant(strategy, STRATEGY, installed()), allow_breaches)


def warn_of(notes: Sequence[str]) -> None:
    for note in notes:
        if note.startswith("warning: "):
            warnings.warn(note.removeprefix("warning: "), stacklevel=4)


def as_known(scenario: Scenario) -> Scenario:
    """With exact forecasts, and no longer a record to replay."""
    if scenario.forecast_error == _EXACT:
        return with_series(scenario, {})
    return with_series(scenario, {}, forecast_error=_EXACT)


def solve_entrant(scenario: Scenario, entrant: Entrant, allow_breaches: bool) -> Plan:
    ignored = []
    if not scenario.forecast_error.exact:
        ignored.append("forecast_error")
    if record_of(scenario).replay:
        ignored.append("replay")
    if ignored:
        warnings.warn(
            f"solve takes every number as known, and so ignores {' and '.join(ignored)}. To decide the next period "
            "under uncertainty, use plan; to score a strategy, run a tournament.",
            stacklevel=3,
        )
    if not allow_breaches:
        require_feasible(scenario)
    compile_solvers_ahead()
    exact = as_known(scenario)
    outcome = play(tuned(entrant, FixedSource(exact)).create(), World(key=_KEY, forecast=exact, truth=exact))
    warn_of(outcome.notes)
    plans = [plan for plan in outcome.plans if plan is not None]
    shadow_prices = outcome.shadow_prices
    upper_bound = None
    history = np.zeros(0)
    if len(plans) == len(outcome.plans) and not scenario.loyalty:  # or a period's plan says nothing of the whole
        if all(plan.upper_bound is not None for plan in plans):
            upper_bound = sum(plan.upper_bound or 0.0 for plan in plans)
            shadow_prices = np.concatenate([plan.shadow_prices for plan in plans if plan.shadow_prices is not None])
        if all(plan.history for plan in plans):  # periods that stop early keep their last profit
            sweeps = np.arange(max(len(plan.history) for plan in plans))
            history = np.sum([np.take(plan.history, sweeps, mode="clip") for plan in plans], axis=0)
    return Plan(
        window_prices=outcome.prices.copy(),
        reserves=outcome.reserves.copy(),
        profit=outcome.reward + outcome.breach_penalty,
        shadow_prices=shadow_prices,
        breach_penalty=outcome.breach_penalty,
        upper_bound=upper_bound,
        history=tuple(history.tolist()),
        requests=outcome.requests.copy(),
        notes=outcome.notes,
    )
