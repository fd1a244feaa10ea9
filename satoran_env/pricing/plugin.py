"""What plugins may offer to this contest, and what comes built in."""

from satoran_env.harness.plugins.kinds import Kind, Oracle, Renaming
from satoran_env.pricing.play.informed import Informed, why_no_ceiling, why_unavailable
from satoran_env.pricing.strategy import Strategy
from satoran_env.pricing.tracks.curved import Curved
from satoran_env.pricing.tracks.diverse import Diverse
from satoran_env.pricing.tracks.loyalty import Loyal
from satoran_env.pricing.tracks.orbit import Orbit
from satoran_env.pricing.tracks.paper import Paper
from satoran_env.pricing.tracks.shifted import Shifted
from satoran_env.pricing.tracks.track import Track
from satoran_env.pricing.tracks.volatile import Volatile

REFERENCE = "ao"
CONSTANT = "constant"
RANDOM = "random"

TRACKS: tuple[type[Track], ...] = (Paper, Volatile, Diverse, Shifted, Orbit, Loyal, Curved)

STRATEGY = KIND = Kind(
    base=Strategy,
    noun="strategy",
    plural="strategies",
    title="pricing strategy",
    how_to_enter="Enter it with --strategies.",
    tracks=TRACKS,
    later=("clearing", "sampling", "trained", "bayes", "learned"),
    renamed=(Renaming("ppo", "learned", store_version=5),),
    later_tracks=("diverse", "shifted", "orbit", "loyalty", "curved"),
    oracle=Oracle(
        Informed,
        "it must be told how the forecasts truly err, which only a simulated market can do. Use sampling or hedged "
        "here, or enter it in satoran tournament.",
        why_unavailable,
        why_no_ceiling,
    ),
)

# What ``satoran plugin new`` writes.
EXAMPLE_STRATEGY = '''\
from typing import Annotated

from satoran_env import Decision, MarketView, Strategy, hookimpl


class {title}Pricing(Strategy):
    """Price each tenant so that it requests its share of the forecast capacity."""

    name = "{name}"

    # An annotated attribute is an option: satoran tournament --strategies {name}:overbooking=1.1
    overbooking: Annotated[float, "Total requests, as a multiple of mean capacity."] = 1.0

    def decide(self, view: MarketView) -> Decision:
        market = view.scenario  # the forecast for this contract period
        baseline = market.baseline_request.mean(axis=1)
        wanted = self.overbooking * market.capacity.mean() * baseline / baseline.sum()
        # Prices that cannot be served are moved into the feasible set, and reserves are sized for you.
        return Decision(prices=(baseline - wanted) / market.price_sensitivity)


@hookimpl
def satoran_strategies() -> list[type[Strategy]]:
    return [{title}Pricing]
'''
