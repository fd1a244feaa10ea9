"""A validated market, as users, files and strategies see it."""

import dataclasses
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np

from satoran_env.errors import InputError, check_count
from satoran_env.market.model import Array, ForecastError, Market, read_only

__all__ = ["ForecastError", "Replay", "Scenario", "check_size", "require_scenario"]

MAX_TENANTS = 10_000
MAX_WINDOWS = 2_000_000
MAX_CLASSES = 32
MAX_CELLS = 40_000_000  # tenants x windows x classes
LARGEST = 1e60  # products of a few such numbers, or of their inverses, still fit in a float


def check_size(tenants: int, windows: int, classes: int) -> None:
    check_count("number of tenants", tenants, 1, MAX_TENANTS)
    check_count("number of windows", windows, 1, MAX_WINDOWS)
    check_count("number of traffic classes", classes, 1, MAX_CLASSES)
    check_count("tenants x windows x classes", tenants * windows * classes, 1, MAX_CELLS)


@dataclass(frozen=True, kw_only=True)
class Replay:
    """Marks a scenario's series as a measured record, to be cut into episodes."""

    episode_length: int
    train_share: float = 0.6  # the share of windows, from the start, kept for training and tuning


@dataclass(frozen=True, kw_only=True, eq=False)
class Scenario(Market):
    """One market: capacity per window, and tenants with their requests, floors and SLAs. Immutable and validated.

    Shapes: ``capacity`` (windows,); ``baseline_request`` (tenants, windows); ``price_sensitivity``, ``penalty_weight``
    and ``floor`` (tenants,); ``share``, ``usage_ratio``, ``demand_std`` and ``violation_target`` (tenants, classes);
    ``severity`` (classes,). Per-tenant and per-class values may be given as anything that broadcasts to those shapes.
    """

    name: str = "scenario"
    window_seconds: float | None = None
    capacity_unit: str = ""
    currency: str = ""
    gaps: tuple[int, ...] = ()  # windows, counted from 0, that do not directly follow the one before
    replay: Replay | None = None
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        self._shape_arrays()
        self._check_values()
        self._check_extras()

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed."""
        return dataclasses.replace(self, **changes)

    def _period(self, windows: slice) -> Self:
        """The one-price problem over some of the windows."""
        return self._with(
            capacity=read_only(self.capacity[windows]),
            baseline_request=read_only(self.baseline_request[:, windows]),
            contract_length=None,
            gaps=(),
            replay=None,
        )

    def _shape_arrays(self) -> None:
        if np.ndim(self.baseline_request) != 2:
            raise InputError("baseline_request: expected one series per tenant, of shape (tenants, windows)")
        (tenants, windows), classes = np.shape(self.baseline_request), int(np.size(self.severity))
        check_size(tenants, windows, classes)
        shapes: dict[str, tuple[int, ...]] = {
            "capacity": (windows,),
            "baseline_request": (tenants, windows),
            "severity": (classes,),
            **dict.fromkeys(["price_sensitivity", "penalty_weight", "floor"], (tenants,)),
            **dict.fromkeys(["share", "usage_ratio", "demand_std", "violation_target"], (tenants, classes)),
        }
        for name, shape in shapes.items():
            try:
                values = read_only(np.broadcast_to(getattr(self, name), shape))
            except (ValueError, TypeError):
                raise InputError(f"{name}: expected numbers of shape {shape}") from None
            object.__setattr__(self, name, values)
        for name, kind, count in [("tenant_names", "tenant", tenants), ("class_names", "class", classes)]:
            names = tuple(getattr(self, name)) or tuple(f"{kind}-{n + 1}" for n in range(count))
            if len(names) != count:
                raise InputError(f"{name}: expected {count} names, got {len(names)}")
            commonest, uses = Counter(names).most_common(1)[0]
            if uses > 1:
                raise InputError(f"{kind} name: expected a different name for each, got {commonest!r} {uses} times")
            object.__setattr__(self, name, names)

    def _check_values(self) -> None:
        for name in ["capacity", "penalty_weight", "floor", "severity", "unit_cost"]:
            self._require(name, 0.0, LARGEST, "a finite number, 0 or more")
        for name in ["baseline_request", "price_sensitivity", "demand_std", "sla_buffer"]:
            self._require(name, 1 / LARGEST, LARGEST, "a finite number above 0")
        self._require("share", 0.0, 1.0, "a number from 0 to 1")
        self._require("usage_ratio", 1 / LARGEST, 1.0, "a number above 0 and at most 1")
        self._require("violation_target", 1 / LARGEST, 0.5, "a probability above 0 and at most 0.5")
        totals = self.share.sum(axis=1)
        worst = int(np.argmax(np.abs(totals - 1)))
        if abs(totals[worst] - 1) > 1e-6:
            raise InputError(
                f"tenant {self.tenant_names[worst]!r}, share: "
                f"expected the shares of its classes to sum to 1, got {totals[worst]:.7g}"
            )
        for name in ["unit_cost", "sla_buffer"]:
            object.__setattr__(self, name, float(getattr(self, name)))

    def _check_extras(self) -> None:
        if self.contract_length is not None:
            check_count("contract_length", self.contract_length, 1, MAX_WINDOWS)
        if self.breach_penalty is not None:
            self._require("breach_penalty", 0.0, LARGEST, "a finite number, 0 or more")
        if self.window_seconds is not None:
            self._require("window_seconds", 1 / LARGEST, LARGEST, "a finite number above 0")
        for name, value in dataclasses.asdict(self.forecast_error).items():
            low, high = (1.0, float(MAX_WINDOWS)) if name == "fade_length" else (0.0, 0.99)
            if not low <= value <= high:
                raise InputError(f"forecast_error, {name}: expected a number from {low:g} to {high:g}, got {value}")
        if any(a >= b for a, b in pairwise([0, *self.gaps, self.windows])):
            raise InputError(f"gaps: expected increasing window numbers from 1 to {self.windows - 1}")
        if self.replay is not None:
            check_count("replay, episode_length", self.replay.episode_length, 1, self.windows)
            if not 0 < self.replay.train_share < 1:
                raise InputError(
                    f"replay, train_share: expected a share between 0 and 1, got {self.replay.train_share}"
                )

    def _require(self, name: str, low: float, high: float, expected: str) -> None:
        values: Array = np.asarray(getattr(self, name), dtype=np.float64)
        good = (values >= low) & (values <= high)
        if not good.all():
            index = np.unravel_index(np.argmin(good), values.shape)
            raise InputError(
                f"{self._place(name, [int(n) for n in index])}: expected {expected}, got {values[index]:g}"
            )

    def _place(self, name: str, index: list[int]) -> str:
        """Name an entry of a field the way that a file shows it."""
        if not index:
            return name
        if name == "capacity":
            return f"capacity, window {index[0] + 1}"
        if name == "severity":
            return f"severity, {self.class_names[index[0]]!r}"
        tenant = f"tenant {self.tenant_names[index[0]]!r}"
        if name == "baseline_request":
            return f"{tenant}, {name}, window {index[1] + 1}"
        return f"{tenant}, class {self.class_names[index[1]]!r}, {name}" if index[1:] else f"{tenant}, {name}"


def require_scenario(value: object) -> None:
    if not isinstance(value, Scenario):
        raise InputError(f"expected a Scenario, got {value!r:.60}; use load_scenario() for a file")
