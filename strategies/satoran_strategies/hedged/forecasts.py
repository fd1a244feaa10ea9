"""The forecast of all the windows that are planned for: this period's, and any later ones."""

from dataclasses import dataclass

import numpy as np

from satoran_env import MarketView

from .regression import Array

_LEAST_KEPT = 0.1  # of a later baseline, when what is lost now comes off it: a judgement


@dataclass(frozen=True, kw_only=True)
class Forecasts:
    """Each profile is 1 where the scenario has none, and 0 where the tenant is absent."""

    capacity: Array  # (windows,)
    baseline: Array  # (tenants, windows), net of what is lost now
    sensitivity_profile: Array  # (tenants, windows), as are the others
    floor_profile: Array
    usage_profile: Array
    spread_profile: Array


def forecasts_ahead(view: MarketView, later: int) -> Forecasts:
    """The forecasts of this period and up to ``later`` more."""
    markets = [view.scenario]
    if later and view.outlook is not None:
        markets.append(view.outlook)
    planned = slice((1 + later) * view.scenario.windows)

    def joined(parts: list[Array]) -> Array:
        return np.concatenate(parts, axis=-1)[..., planned]

    def profile(name: str) -> Array:
        factors = [1.0 if getattr(market, name) is None else getattr(market, name) for market in markets]
        pairs = zip(markets, factors, strict=True)
        return joined([np.where(market.baseline_request > 0, factor, 0.0) for market, factor in pairs])

    sensitivity_profile = profile("sensitivity_profile")
    baseline = joined([market.baseline_request for market in markets])
    later_windows = np.s_[:, view.scenario.windows :]  # which, unlike this period's, are not yet net of what is lost
    lost = view.lost_request[:, None] * sensitivity_profile[later_windows]
    baseline[later_windows] = np.maximum(baseline[later_windows] - lost, _LEAST_KEPT * baseline[later_windows])
    return Forecasts(
        capacity=joined([market.capacity for market in markets]),
        baseline=baseline,
        sensitivity_profile=sensitivity_profile,
        floor_profile=profile("floor_profile"),
        usage_profile=profile("usage_profile"),
        spread_profile=profile("spread_profile"),
    )
