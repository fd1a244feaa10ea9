"""The features of SatORAN-Reserves-v0, in order, and those that come from the SLA."""

from typing import Any

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.sizing.observation.series import Floats

LIMIT = 10.0  # no feature lies farther from 0

# Each of these is a level less the forecast, in spreads, through asinh.
LEVELS = {
    "median": "The median of the last four weeks' samples",
    "high": "Their 90th percentile",
    "highest": "The highest of them",
    "flat": "Their percentile at the target",
    "profile": "The usual mean at this hour of the day",
    "usual_peak": "The forecast, plus the usual error of a peak at this hour",
    "last_sample": "The latest sample",
    "last_mean": "The latest window's mean",
    "peak_1_windows_ago": "Its peak",
    "peak_2_windows_ago": "The peak of the window before",
    "peak_3_windows_ago": "The peak of the one before that",
    "peak_1_days_ago": "The peak at this time on the latest day",
    "peak_2_days_ago": "The same a day earlier",
    "peak_7_days_ago": "The same a week ago",
    "peak_of_6_hours": "The highest sample of the last six hours",
    "peak_of_24_hours": "The same of the last day",
    "peak_of_168_hours": "The same of the last week",
}
# Each of these is a difference of levels, in spreads, through asinh.
DIFFERENCES = {
    "margin": "The error that samples have exceeded as often as the target allows",
    "error_16": "The 16th percentile of the errors",
    "error_84": "The 84th",
    "error_95": "The 95th",
    "error_99.5": "The 99.5th",
    "error_100": "The highest error",
    "weekly": "How this hour differs from the profile on workdays, or at weekends",
    "rise_from_last_hour": "The profile's rise into this hour",
    "rise_to_next_hour": "Its rise after this hour",
    "residual": "The latest window's mean, less the profile",
    "residual_of_hours": "A decaying mean of such residuals, with a half-life of 4.8 hours",
    "residual_of_days": "The same with a half-life of 36 hours",
    "surprise_of_day": "The most that a peak of the last day lay above the profile",
}
OTHERS = {
    "spread": "The logarithm of the spread",
    "forecast": "The forecast's level",
    "flat_over_reference": "The level of the target's percentile, less that of the reference reserve",
    "persistence": "How much of the latest residual the forecast carries over",
    "strays": "The logarithm of the mean square of peaks' errors at this hour, over that at all hours",
    "strays_nearby": "The same for the hours on each side",
    "restless_for_hours": "How much more than usual traffic has jumped lately, with a half-life of 2.4 hours",
    "restless_for_days": "The same with a half-life of a day",
    "in_a_gap": "1 if the latest window has no sample, and otherwise 0",
    "history": "The logarithm of the days that were measured, of the last 28",
    "samples_in_window": "The logarithm of the usual number of samples in a window",
    "lead": "The logarithm of how many windows ahead this one is",
    "decision_length": "The logarithm of how many windows are sized together",
}
OF_THE_TRAFFIC = LEVELS | DIFFERENCES | OTHERS
OF_THE_TERMS = {
    "target": "The logarithm of the target over 1%",
    "credit": "`log(credit + 0.05)`",
    "allowance": "The logarithm of the period's whole allowance",
    "time_left": "The share of the period that is left at the decision",
    "misses_due": "`log(due + 0.1)`, where `due` is the misses that the target allows in that time",
}
# Each of these is squashed to lie between -1 and 1, by x / (1 + |x|).
OF_THE_ALLOWANCE = {
    "allowance_left": "The misses that are left, less 1, over 2",
    "windows_of_misses": "The misses that are left, in windows' worth of samples, over 2",
    "pace": "`left / (due + 0.5) - 1`, where `due` is what the target allows in the time that is left",
    "lead_on_pace": "`(left - due) / (3 * sqrt(due * samples in a window + 1))`",
}
FEATURES = OF_THE_TRAFFIC | OF_THE_TERMS | OF_THE_ALLOWANCE


def terms_features(targets: Array, credit: float, usual: Array, windows: int, windows_left: np.ndarray) -> Floats:
    """(tenants, decisions, features) ``usual`` is the number of samples that a window is expected to hold."""
    each_window = (targets * usual)[:, None]
    features = [
        np.log(100 * targets[:, None]),
        np.log(credit + 0.05),
        np.log(each_window * windows),
        windows_left / windows,
        np.log(each_window * windows_left + 0.1),
    ]
    return np.stack(np.broadcast_arrays(*features), axis=-1).clip(-LIMIT, LIMIT).astype(np.float32)


def allowance_features(left: Any, due: Any, usual: Any, library: Any) -> Any:
    """(..., features) Of the misses that are ``left``, and those that the target allows in the remaining windows.

    ``library`` is NumPy or torch, whichever holds the arrays.
    """
    features = [(left - 1) / 2, left / usual / 2, left / (due + 0.5) - 1, (left - due) / (3 * (usual * due + 1) ** 0.5)]
    stacked = library.stack(features, -1)
    return stacked / (1 + abs(stacked))
