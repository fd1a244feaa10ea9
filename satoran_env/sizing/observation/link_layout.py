"""The features of SatORAN-Link-v0, in order. A model is only valid with these, so none of them may change."""

from satoran_env.sizing.observation.layout import FEATURES

# A link has fees in place of a credit.
AS_WITH_NO_LINK = {name: meaning for name, meaning in FEATURES.items() if name != "credit"}
OF_THE_TENANT = {
    "broken": "1 if its allowance left is under 0, and otherwise 0",
    "fee": "The logarithm of its fee over the average fee",
    "fee_for_share": "The logarithm of its part of all fees, over its share",
    "floor": "Its floor, over its share of the firm capacity",
    "share": "Its share",
    "relative_share": "The logarithm of its share over an equal one",
    "room": "The logarithm of its share of the firm capacity, over its reference reserve",
    "last_given": "The logarithm of its part of the link in the period's latest window, over its share",
    "usual_traffic": "The logarithm of its mean traffic of the last week, over its share of the firm capacity",
}
OF_ALL_TENANTS = {
    "tenants": "The logarithm of the number of tenants",
    "tightness": "The logarithm of all reference reserves over the firm capacity",
    "common_action": "The action in `SatORAN-Reserves-v0` at which all reserves together fill the firm capacity",
    "floors": "All floors over the firm capacity",
    "last_load": "The logarithm of all traffic in the latest window, over the link's median",
    "usual_load": "The same for the mean of the last week",
    "peak_load": "The same for the busiest window of the last week",
    "fees_lost": "The part of all fees that belongs to broken SLAs",
    "share_of_broken": "The shares of the tenants whose SLAs are broken",
    "common_pace": "The mean `pace` of the SLAs that still hold, weighed by their fees",
    "common_spread": "The mean `spread`, weighed by the shares",
}
OF_THE_FADES = {
    "firm": "The logarithm of the firm capacity over the link's median",
    "last_capacity": "The same for the latest capacity that was measured",
    "capacity_before": "The same for the one before it",
    "lowest_of_6_hours": "The same for the lowest of the last six hours",
    "lowest_of_24_hours": "The same for the last day",
    "lowest_of_168_hours": "The same for the last week",
    "time_faded": "The part of the last week in which the link was under 90% of its median",
    "link_in_a_gap": "1 if the link was not measured in the latest window, and otherwise 0",
}
LINK_FEATURES = AS_WITH_NO_LINK | OF_THE_TENANT | OF_ALL_TENANTS | OF_THE_FADES
