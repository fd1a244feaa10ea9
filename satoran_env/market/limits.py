"""The sizes and values that a market may have, with errors that name the entry the way that a file shows it."""

import numpy as np

from satoran_env.core.arrays import LARGEST, Array
from satoran_env.core.errors import InputError, check_count
from satoran_env.market.copies import PROFILES
from satoran_env.market.model import Market

MAX_TENANTS = 10_000
MAX_WINDOWS = 2_000_000
MAX_CLASSES = 32
MAX_CELLS = 40_000_000  # tenants x windows x classes

AXES = {
    "unit_cost": 0,
    "capacity": 1,
    "baseline_request": 2,
    **dict.fromkeys(["price_sensitivity", "penalty_weight", "floor"], 1),
    **dict.fromkeys(["share", "usage_ratio", "demand_std", "violation_target"], 2),
}
"""The arrays that may differ within a batch of markets, and how many axes each has in one market."""
ALL_AXES = AXES | dict.fromkeys(PROFILES, 2)
"""The same with the profiles, which may be None."""

_RANGES = {  # of a condition's fields; the others run from 0 to 0.99
    "fade_length": (1.0, float(MAX_WINDOWS)),
    **dict.fromkeys(["breach_aversion", "rise_aversion", "threshold"], (0.0, 1_000.0)),
    "scale": (0.001, 1_000.0),
    "shape": (0.0, 0.9),
}


def check_size(tenants: int, windows: int, classes: int) -> None:
    check_count("number of tenants", tenants, 1, MAX_TENANTS)
    check_count("number of windows", windows, 1, MAX_WINDOWS)
    check_count("number of traffic classes", classes, 1, MAX_CLASSES)
    check_count("tenants x windows x classes", tenants * windows * classes, 1, MAX_CELLS)


def check_values(market: Market) -> None:
    """Of one market, or of a batch."""
    for name in ["capacity", "penalty_weight", "floor", "severity", "unit_cost"]:
        require_range(market, name, 0.0, LARGEST, "a finite number, 0 or more")
    _check_series(market)
    for name in ["price_sensitivity", "demand_std", "sla_buffer"]:
        require_range(market, name, 1 / LARGEST, LARGEST, "a finite number above 0")
    require_range(market, "share", 0.0, 1.0, "a number from 0 to 1")
    require_range(market, "usage_ratio", 1 / LARGEST, 1.0, "a number above 0 and at most 1")
    require_range(market, "violation_target", 1 / LARGEST, 0.5, "a probability above 0 and at most 0.5")
    totals = market.share.sum(axis=-1).ravel()
    worst = int(np.argmax(np.abs(totals - 1)))
    if abs(totals[worst] - 1) > 1e-6:
        raise InputError(
            f"tenant {market.tenant_names[worst % market.tenants]!r}, share: "
            f"expected the shares of its classes to sum to 1, got {totals[worst]:.7g}"
        )
    _check_conditions(market)


def _check_conditions(market: Market) -> None:
    conditions: dict[str, object] = {"forecast_error": market.forecast_error, "loyalty": market.loyalty}
    conditions |= {f"tails, {name!r}": tail for name, tail in zip(market.class_names, market.tails, strict=False)}
    for place, condition in conditions.items():
        if condition is None:
            continue
        for name, values in vars(condition).items():
            low, high = _RANGES.get(name, (0.0, 0.99))
            for value in (values.min(), values.max()) if isinstance(values, np.ndarray) else (values,):
                if not low <= value <= high:
                    raise InputError(f"{place}, {name}: expected a number from {low:g} to {high:g}, got {value}")


def _check_series(market: Market) -> None:
    """The baseline requests and the profiles. A profile may be 0 where its tenant is absent."""
    baseline = market.baseline_request
    if not 1 / LARGEST <= baseline.min() <= baseline.max() <= LARGEST:
        expected = "a finite number above 0, or 0 where the tenant is absent"
        _require_within(
            market, "baseline_request", np.where(baseline == 0, 1.0, baseline), 1 / LARGEST, LARGEST, expected
        )
    for name in PROFILES:
        if (profile := getattr(market, name)) is not None:
            require_range(market, name, 0.0, LARGEST, "a finite number, 0 or more")
            if name != "floor_profile":
                _require_where_present(market, name, profile)
    if market.usage_profile is not None:
        highest_ratio = np.where(market.share > 0, market.usage_ratio, 0.0).max(axis=-1, keepdims=True)
        usage = np.where(market.baseline_request > 0, highest_ratio * market.usage_profile, 0.0)
        _require_within(market, "usage_profile", usage, 0.0, 1 + 1e-9, "its product with usage_ratio to be at most 1")


def _require_where_present(market: Market, name: str, values: Array) -> None:
    values = np.where(market.baseline_request > 0, values, 1.0)
    _require_within(market, name, values, 1 / LARGEST, LARGEST, "a finite number above 0")


def require_range(market: Market, name: str, low: float, high: float, expected: str) -> None:
    """Refuse a field with a value outside the limits, or NaN. ``expected`` words the limits."""
    _require_within(market, name, np.asarray(getattr(market, name), dtype=np.float64), low, high, expected)


def _require_within(market: Market, name: str, values: Array, low: float, high: float, expected: str) -> None:
    if not low <= values.min() <= values.max() <= high:
        index = np.unravel_index(np.argmin((values >= low) & (values <= high)), values.shape)
        within_market = [int(n) for n in index[len(index) - ALL_AXES.get(name, len(index)) :]]
        raise InputError(f"{_place(market, name, within_market)}: expected {expected}, got {values[index]:g}")


def _place(market: Market, name: str, index: list[int]) -> str:
    if not index:
        return name
    if name == "capacity":
        return f"capacity, window {index[0] + 1}"
    if name == "severity":
        return f"severity, {market.class_names[index[0]]!r}"
    tenant = f"tenant {market.tenant_names[index[0]]!r}"
    if name == "baseline_request" or name in PROFILES:
        return f"{tenant}, {name}, window {index[1] + 1}"
    return f"{tenant}, class {market.class_names[index[1]]!r}, {name}" if index[1:] else f"{tenant}, {name}"
