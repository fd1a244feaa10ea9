"""The features of SatORAN-Link-v0, in order. A model is only valid with these, so none of them may change."""

from collections.abc import Callable
from typing import Any

from satoran_env.sizing.observation.layout import OF_THE_ALLOWANCE, OF_THE_TERMS, OF_THE_TRAFFIC, allowance_features

Total = Callable[[Any], Any]
"""For each tenant, the sum of some (tenants, windows) values over all the tenants of its link."""

# A link has fees in place of a credit.
AS_WITH_NO_LINK = {name: meaning for name, meaning in (OF_THE_TRAFFIC | OF_THE_TERMS).items() if name != "credit"}
OF_THE_TENANT = {
    "has_forecast": "1 if it has a day of history with some traffic, and otherwise 0",
    "fee": "The logarithm of its fee over the average fee",
    "fee_for_share": "The logarithm of its part of all fees, over its share",
    "floor": "Its floor over its share of the link, up to 2",
    "share": "Its share",
    "room": "The logarithm of its share of the link, over its reference reserve",
    "usual_traffic": "The logarithm of its mean traffic, over its share of the link",
    "width": "The logarithm of how far a unit of its bid moves the logarithm of its amount",
}
OF_ALL_TENANTS = {
    "tenants": "The logarithm of the number of tenants",
    "tightness": "The logarithm of all reference reserves over the link",
    "usual_load": "The same for all mean traffic",
    "fees": "The same for all fees",
    "price": "The price at which zero actions fill the link, through asinh",
    "floors": "All floors over the link, up to 2",
    "common_width": "The mean `width`, weighed by the shares",
}
OF_THE_FADES = {
    "last_capacity": "The latest capacity that was measured",
    "capacity_before": "The one before it",
    "capacity_a_day_ago": "The capacity at this time on the latest day",
    "lowest_of_6_hours": "The lowest of the last six hours",
    "lowest_of_24_hours": "The lowest of the last day",
    "lowest_of_168_hours": "The lowest of the last week",
    "low_of_the_week": "The 10th percentile of the last week",
    "median_of_the_week": "Its median",
}
OF_THE_STANDINGS = OF_THE_ALLOWANCE | {
    "broken": "1 if its SLA is broken, and otherwise 0",
    "fees_lost": "The part of all fees that belongs to broken SLAs",
    "share_of_broken": "The shares of the tenants whose SLAs are broken",
    "common_pace": "The sum of `pace` over the SLAs that still hold, weighed by their parts of all fees",
}
KNOWN_IN_ADVANCE = AS_WITH_NO_LINK | OF_THE_TENANT | OF_ALL_TENANTS | OF_THE_FADES  # of an agent's own actions
LINK_FEATURES = KNOWN_IN_ADVANCE | OF_THE_STANDINGS

_PACE = list(OF_THE_ALLOWANCE).index("pace")


def standing_features(left: Any, due: Any, usual: Any, fee_parts: Any, shares: Any, total: Total, library: Any) -> Any:
    """(tenants, windows, features) Of the whole misses that are ``left``. ``library`` is NumPy or torch.

    ``shares`` and ``fee_parts`` are (tenants, windows), and the rest broadcast to that.
    """
    left = left.clip(-1, None) + library.zeros_like(shares)
    allowance = allowance_features(left, due, usual, library)
    broken = library.where(left < 0, 1.0, 0.0)
    paces = fee_parts * (1 - broken) * allowance[..., _PACE]
    of_all = [total(values) + library.zeros_like(values) for values in (fee_parts * broken, shares * broken, paces)]
    return library.concatenate([allowance, library.stack([broken, *of_all], -1)], -1)
