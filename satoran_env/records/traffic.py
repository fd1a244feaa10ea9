"""Each tenant's mean traffic by window, with its bursts' spread and its floor."""

from dataclasses import dataclass

import numpy as np

from satoran_env.core.arrays import LARGEST, Array, read_only
from satoran_env.core.errors import InputError, check_count

SPREAD_POWERS = (0.0, 0.5, 1.0)  # noise may be constant, grow as that of independent users does, or grow in proportion
MEASURED_DIGITS = 10  # that are kept of a sample: more than logs mean, and fewer than rounding error reaches


@dataclass(frozen=True, kw_only=True, eq=False)
class Traffic:
    """What tenants used at their going prices, in the capacity's unit.

    Attributes:
        means: (tenants, windows) The mean of each window's samples; 0 where a tenant was not measured.
        spread: (tenants,) The standard deviation within a window whose mean is the tenant's ``usual`` one.
        spread_power: (tenants,) That grows as this power of the window's mean: 0 is constant, and 1 in proportion.
        floor: (tenants,) The contract's least reserve, the same in every window of the contract.
        floor_share: (tenants,) A further floor, as a share of each window's mean.
        fitted_windows: How many windows, from the start, the spread was fitted on. The later ones are held out.
        repeated: Whether a short log was repeated to fill the record.
    """

    means: Array
    spread: Array
    spread_power: Array
    floor: Array
    floor_share: Array
    fitted_windows: int
    repeated: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "means", read_only(self.means))
        for name in ("spread", "spread_power", "floor", "floor_share"):
            try:
                values = read_only(np.broadcast_to(getattr(self, name), len(self.means)))
            except (TypeError, ValueError):
                raise InputError(f"{name}: expected a number for each of the {len(self.means)} tenants") from None
            object.__setattr__(self, name, values)
        check_count("fitted_windows", self.fitted_windows, 1, self.means.shape[1])

    @property
    def usual(self) -> Array:
        """(tenants,) The mean traffic, or the floor of a tenant that has none."""
        level = usual_level(self.means, self.fitted_windows)
        return np.where(level > 0, level, self.floor)


def usual_level(series: Array, known: int) -> Array:
    """(tenants,) The mean of the first ``known`` windows, or of all for a series that is zero until then."""
    earlier = series[:, :known].mean(axis=1)
    return np.where(earlier > 0, earlier, series.mean(axis=1))


def check_traffic(traffic: Traffic, names: tuple[str, ...]) -> None:
    """Refuse values out of range, by the tenant's name and the file's key."""
    limits = {
        "traffic": (traffic.means, 0.0, LARGEST, "finite numbers, 0 or more"),
        "spread": (traffic.spread, 1 / LARGEST, LARGEST, "a finite number above 0"),
        "spread_power": (traffic.spread_power, 0.0, 1.0, "a number from 0 to 1"),
        "floor": (traffic.floor, 0.0, LARGEST, "a finite number, 0 or more"),
        "floor_share": (traffic.floor_share, 0.0, 1.0, "a share from 0 to 1"),
    }
    for key, (values, low, high, expected) in limits.items():
        outside = ~((values >= low) & (values <= high))
        if outside.any():
            first = tuple(np.argwhere(outside)[0])
            raise InputError(f"tenant {names[first[0]]!r}, {key}: expected {expected}, got {values[first]:g}")
    if not traffic.usual.all():
        raise InputError(f"tenant {names[int(np.argmin(traffic.usual))]!r} has no traffic in any window, and no floor")
