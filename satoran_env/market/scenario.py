"""A validated market, as users, files and strategies see it."""

import dataclasses
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np

from satoran_env.errors import InputError, check_count
from satoran_env.market.limits import LARGEST, MAX_WINDOWS, check_size, check_values, require_range
from satoran_env.market.model import Market, read_only, unchecked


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
        check_values(self)
        for name in ["unit_cost", "sla_buffer"]:
            object.__setattr__(self, name, float(getattr(self, name)))
        self._check_extras()

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed."""
        return dataclasses.replace(self, **changes)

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

    def _check_extras(self) -> None:
        if self.contract_length is not None:
            check_count("contract_length", self.contract_length, 1, MAX_WINDOWS)
        if self.breach_penalty is not None:
            require_range(self, "breach_penalty", 0.0, LARGEST, "a finite number, 0 or more")
        if self.window_seconds is not None:
            require_range(self, "window_seconds", 1 / LARGEST, LARGEST, "a finite number above 0")
        if any(a >= b for a, b in pairwise([0, *self.gaps, self.windows])):
            raise InputError(f"gaps: expected increasing window numbers from 1 to {self.windows - 1}")
        if self.replay is not None:
            check_count("replay, episode_length", self.replay.episode_length, 1, self.windows)
            if not 0 < self.replay.train_share < 1:
                raise InputError(
                    f"replay, train_share: expected a share between 0 and 1, got {self.replay.train_share}"
                )


def period_of(scenario: Scenario, windows: slice) -> Scenario:
    """The one-price problem over some of the windows."""
    return unchecked(
        scenario,
        capacity=read_only(scenario.capacity[windows]),
        baseline_request=read_only(scenario.baseline_request[:, windows]),
        contract_length=None,
        gaps=(),
        replay=None,
    )


def require_scenario(value: object) -> None:
    if not isinstance(value, Scenario):
        raise InputError(f"expected a Scenario, got {value!r:.60}; use load_scenario() for a file")
