"""The classical rival. Its parts import each other relatively, so that a copy of this folder runs its own."""

from dataclasses import replace
from typing import Annotated, Any

from annotated_types import Ge, Gt, Le

from satoran_env import Decision, MarketView, Strategy
from satoran_strategies.optimal import forecast_holds, proven_decision
from satoran_strategies.sampling import Sampling

from .capacity_mixture import capacity_beliefs
from .forecasts import forecasts_ahead
from .profit import ProfitModel
from .requests import request_beliefs
from .search import PriceSearch

_MOST_LEVELS = 64
_AS_SAMPLING = "on a record of traffic it plays as sampling does, and its options have no effect"


class Hedged(Strategy):
    """The classical rival: learn how the forecasts err, then set the prices with the highest expected reward.

    Unlike ``sampling``, it doubts the stated error model, and it looks ahead where tenants remember. ``forecasts``
    gathers the forecasts, ``capacity_mixture`` and ``requests`` form beliefs, ``profit`` turns them into a smooth
    expected reward, and ``search`` maximises that. benchmarks/tune.py chose the defaults on training episodes.
    """

    name = "hedged"

    samples: Annotated[
        int, "Levels in a window's distribution of capacity. Over 64 counts as 64.", Ge(8), Le(100_000)
    ] = 8
    caution: Annotated[float, "Multiplies the breach penalty while planning.", Gt(0), Le(100)] = 0.9
    shading: Annotated[float, "Lowers a price by this times the doubt about its sensitivity.", Ge(-1), Le(1)] = 0.0
    distrust: Annotated[float, "The prior chance that the stated error model is wrong.", Ge(0), Le(0.99)] = 0.15
    lookahead: Annotated[int, "Later periods to plan for, where tenants remember.", Ge(0), Le(8)] = 8

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._search = PriceSearch()

    def decide(self, view: MarketView) -> Decision:
        market = view.scenario
        if not market.baseline_request.any():  # all tenants are absent
            return Decision(prices=view.price_ceiling)
        if forecast_holds(view) and not market.loyalty:
            return proven_decision(view, node_limit=200)
        if view.rolling and market.sensitivity_profile is not None and not market.loyalty:
            # In such a record, floors, spreads and sensitivities all move with the traffic. Its own misses show how.
            return replace(Sampling().decide(view), notes=(_AS_SAMPLING,))
        later = self.lookahead if market.loyalty else 0
        forecasts = forecasts_ahead(view, later)
        capacity = capacity_beliefs(view, forecasts.capacity, self.distrust, min(self.samples, _MOST_LEVELS))
        requests = request_beliefs(view, forecasts.baseline, self.distrust)
        model = ProfitModel(view, forecasts, capacity, requests, self.caution)
        prices = self._search.best_prices(view, model, remembered=later > 0)
        return Decision(prices=prices * (1 - self.shading * requests.doubt))
