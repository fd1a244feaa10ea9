"""Print docs/reference/observation.md from the table of features. `make docs` runs this."""

from satoran_env.pricing.observation.features import LAYOUTS, WITH_PAST, Feature
from satoran_env.sizing.observation import layout as reserves
from satoran_env.sizing.observation import link_layout as link

INTRODUCTION = """\
# Observations

A pricer's observation is a float32 `Box(-10, 10)`: one shared block, then a block for each tenant. `SatORAN-v0` has
{0} shared features and {1} for each tenant. `SatORAN-v1` has the same ones first in each block, and {2} and {3} in all.
Look features up by name, and not by position:

```python
from satoran_env import observation_features

features = observation_features(8, version=1)  # each has a name, unit, low, high, meaning and tenant
ceilings = [n for n, feature in enumerate(features) if feature.name == "price_ceiling"]
```

No feature depends on a scenario's units. A *quantity* is measured in half of the period's mean baseline request. That
is what a monopolist with unlimited capacity would sell to a tenant. A *price* is measured in the price that would sell
it. Totals are per tenant, and terms that vary by window are averaged. An absent tenant has a `size` of 0.

The features that `SatORAN-v1` adds change only when a contract period opens. They include the *clearing prices*, a
textbook baseline. At those, mean requests equal mean capacity, and all tenants have the same marginal revenue.
"""

OF_THE_PAST = """
## Past prices and requests

The wrapper `PastRequests` adds these to each tenant's features, from the last 64 contract periods. A *level* is a share
of the price at which the tenant's mean forecast request is zero. A *surprise* is a request less its forecast, as a
share of the baseline. The *best* past price is the one that would earn most at the clearing price's marginal cost."""

OF_RESERVES = """
## A sizer's observation

`SatORAN-Reserves-v0` has one row of features for a tenant's window, in a float32 `Box(-10, 10)`. None has a unit. A
sizer reads the same rows as `view.observation`.

A *level* is `log(traffic / mean + 0.5)`, with the tenant's mean of the last four weeks. The *forecast* is a daily
profile of the level, plus a regression on the latest residuals, and is fitted again each day. An *error* is a sample's
level less its forecast. The *spread* is half the distance from the errors' median to their 98th percentile. For a
tenant with under a day of history, the features of its traffic are all 0."""
RESERVE_GROUPS = {
    "Each of these is a level less the forecast, in spreads, through `asinh`.": reserves.LEVELS,
    "Each of these is a difference of levels, in spreads, through `asinh`.": reserves.DIFFERENCES,
    "These describe the traffic in other ways.": reserves.OTHERS,
    "These describe the SLA.": reserves.OF_THE_TERMS,
    "These depend on the agent's own misses. Each is squashed by `x / (1 + abs(x))`.": reserves.OF_THE_ALLOWANCE,
}

OF_A_LINK = """
## The observation on a link

`SatORAN-Link-v0` has {0} features for each tenant, in a float32 `Box(-10, 10)`. None has a unit, and none depends on
the order of the tenants. The first {1} are [a sizer's](#a-sizers-observation) of the traffic and the SLA, in their
order, without `credit`.

The *link* here is its median capacity of the last day. A tenant's *share* is its part of that under the zero action.
Its *reference reserve* is that of the zero action in `SatORAN-Reserves-v0`. A ratio is limited to between 1/100 and 100
before its logarithm is taken. Fees are as the past gives them, and a newcomer is taken to have the average one."""
LINK_GROUPS = {
    "These describe the tenant.": link.OF_THE_TENANT,
    "These describe how tight the link is. They are the same for all tenants.": link.OF_ALL_TENANTS,
    "These describe its fades, over measured windows. Each is `asinh(20 * log(x / link))`.": link.OF_THE_FADES,
    "These depend on the agent's own misses. Only whole misses count as left.": link.OF_THE_STANDINGS,
}


def print_groups(groups: dict[str, dict[str, str]], in_order: dict[str, str]) -> None:
    places = {name: n for n, name in enumerate(in_order)}
    for heading, features in groups.items():
        print(f"\n{heading}\n\n| Place | Name | Meaning |\n| --: | --- | --- |")
        print("\n".join(f"| {places[name]} | `{name}` | {meaning} |" for name, meaning in features.items()))


def table(features: tuple[Feature, ...], first: int) -> str:
    rows = [
        f"| {n} | `{feature.name}` | {feature.unit} | {feature.low:g} to {feature.high:g} | {feature.meaning} |"
        for n, feature in list(enumerate(features))[first:]
    ]
    return "\n".join(["| Place | Name | Unit | Range | Meaning |", "| --: | --- | --- | --- | --- |", *rows])


def main() -> None:
    print(INTRODUCTION.format(*(len(block) for layout in LAYOUTS for block in layout)), end="")
    for title, old, new in zip(("Shared features", "Each tenant's features"), *LAYOUTS[:WITH_PAST], strict=True):
        print(f"\n## {title}\n\n{table(old, 0)}\n\nOnly in `SatORAN-v1`:\n\n{table(new, len(old))}")
    print(f"{OF_THE_PAST}\n\n{table(LAYOUTS[WITH_PAST].tenant, len(LAYOUTS[1].tenant))}")
    print(OF_RESERVES)
    print_groups(RESERVE_GROUPS, reserves.FEATURES)
    print(OF_A_LINK.format(len(link.LINK_FEATURES), len(link.AS_WITH_NO_LINK)))
    print_groups(LINK_GROUPS, link.LINK_FEATURES)


if __name__ == "__main__":
    main()
