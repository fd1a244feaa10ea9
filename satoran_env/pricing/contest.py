"""The contest for prices, as the harness is handed it."""

from collections.abc import Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from satoran_env.core.errors import counted
from satoran_env.harness.contest import Contest, Course
from satoran_env.harness.settings import Setting
from satoran_env.harness.suites import Suite, SuiteSetting
from satoran_env.pricing.market_rules import MarketRules
from satoran_env.pricing.measures import MarketMeasures
from satoran_env.pricing.plugin import CONSTANT, EXAMPLE_STRATEGY, RANDOM, REFERENCE, STRATEGY
from satoran_env.pricing.report.presentation import MarketPresentation
from satoran_env.pricing.report.replay import MarketReplays
from satoran_env.pricing.tracks.paper import Paper
from satoran_env.pricing.tracks.volatile import Volatile

if TYPE_CHECKING:
    from satoran_env.harness.training.coach import Coach

_STANDARD_EPISODES = {  # for each track, at each number of tenants
    "paper": {4: 400, 32: 40},
    "volatile": {2: 100, 8: 60},
    "diverse": {4: 150, 16: 80},
    "diverse:error_scale=0": {2: 150, 8: 80},
    "shifted": {3: 150, 12: 70},
    "orbit": {4: 150, 16: 50},
    "loyalty": {2: 60, 8: 40},
}
_STANDARD = Suite(
    version=1,
    settings=[
        SuiteSetting(track=track, tenants=tenants, episodes=episodes, group=track)
        for track, by_tenants in _STANDARD_EPISODES.items()
        for tenants, episodes in by_tenants.items()
    ],
)


class PricingContest(Contest):
    kind = STRATEGY
    rules = MarketRules()
    reference = REFERENCE
    controls = (CONSTANT, RANDOM)
    presentation = MarketPresentation(STRATEGY, CONSTANT)
    measures = MarketMeasures()
    replays = MarketReplays()
    suites = MappingProxyType({"standard": _STANDARD})
    example = EXAMPLE_STRATEGY

    def course(self, usual: int, extremes: list[int]) -> Course:
        sizes = {"runs with exact forecasts": usual} | {f"runs with {counted(n, 'tenant')}": n for n in extremes}
        return Course(
            "shapes and finite values, over several contract periods",
            Setting.of(self.rules, Volatile(windows=20, tenants=usual), {}),  # its last contract period is short
            {title: Setting.of(self.rules, Paper(tenants=tenants), {}) for title, tenants in sizes.items()},
            "Take every size from view.scenario, or declare tenant_counts.",
        )

    def coach(self, recipe: Any, settings: Sequence[Setting]) -> "Coach":
        from satoran_env.pricing.training.coach import PricerCoach

        return PricerCoach(recipe, settings)


PRICING = PricingContest()
