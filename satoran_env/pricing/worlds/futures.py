"""Ways in which a contract period may turn out."""

from dataclasses import dataclass

import numpy as np

from satoran_env.core.arrays import Array, read_only
from satoran_env.core.errors import InputError
from satoran_env.market.batch import MarketBatch, batch_of
from satoran_env.market.copies import PROFILES
from satoran_env.market.limits import ALL_AXES, check_values
from satoran_env.market.scenario import Scenario
from satoran_env.market.tails import Tail

_ARRAYS = ("capacity", "baseline_request", "price_sensitivity", *PROFILES)


@dataclass(frozen=True, kw_only=True, eq=False)
class Futures:
    """Equally likely ways in which a contract period may turn out. ``MarketView.futures`` draws them, or you can.

    The fields are a Scenario's, with a leading axis of futures. Its length may be 1 for a field that all share.
    The first three are needed. Any other field of the scenario turns out as forecast.

    Attributes:
        capacity: (futures, windows) The true capacity.
        baseline_request: (futures, tenants, windows) The true requests at price zero, net of any lost request.
        price_sensitivity: (futures, tenants) The true request that is lost per unit of price.
        sensitivity_profile: (futures, tenants, windows) The true profile, or None.
        floor_profile: Likewise.
        usage_profile: Likewise.
        spread_profile: Likewise.
        tails: The true tails of demand in all futures, or None.

    Raises:
        InputError: If an array has the wrong number of axes, or they differ in their numbers of futures.

    Examples:
        >>> clear_or_faded = Futures(
        ...     capacity=[[100, 100], [100, 40]], baseline_request=[[[200, 200]]], price_sensitivity=[[1.0]]
        ... )
        >>> len(clear_or_faded)
        2
    """

    capacity: Array
    baseline_request: Array
    price_sensitivity: Array
    sensitivity_profile: Array | None = None
    floor_profile: Array | None = None
    usage_profile: Array | None = None
    spread_profile: Array | None = None
    tails: Tail | tuple[Tail | None, ...] | None = None

    def __post_init__(self) -> None:
        for name in _ARRAYS:
            if name in PROFILES and getattr(self, name) is None:
                continue
            try:
                values = read_only(getattr(self, name))
            except (TypeError, ValueError):
                raise InputError(f"futures, {name}: expected numbers, got {getattr(self, name)!r:.60}") from None
            if values.ndim != ALL_AXES[name] + 1 or not values.size:
                raise InputError(
                    f"futures, {name}: expected {ALL_AXES[name] + 1} axes, the first for the futures, "
                    f"got shape {values.shape}"
                )
            object.__setattr__(self, name, values)
        counts = {name: len(values) for name, values in _given_arrays(self).items()}
        if len(set(counts.values()) - {1}) > 1:
            raise InputError(f"futures: expected the same number in every array, or 1, got {counts}")

    def __len__(self) -> int:
        return max(len(values) for values in _given_arrays(self).values())


def as_markets(futures: Futures, forecast: Scenario) -> MarketBatch:
    """The forecast as it turns out in each future. Raises InputError if they do not fit it."""
    if not isinstance(futures, Futures):
        raise InputError(f"futures: expected Futures, such as view.futures(200), got {futures!r:.60}")
    shapes = {"capacity": (forecast.windows,), "price_sensitivity": (forecast.tenants,)}
    changes: dict[str, object] = {}
    for name, values in _given_arrays(futures).items():
        shape = shapes.get(name, (forecast.tenants, forecast.windows))
        if values.shape[1:] != shape:
            raise InputError(f"futures, {name}: expected shape {shape} for each future, got {values.shape[1:]}")
        changes[name] = np.broadcast_to(values, (len(futures), *shape))
    if futures.tails is not None:
        changes["tails"] = forecast.replace(tails=futures.tails).tails
    markets = batch_of(forecast, **changes)
    try:
        check_values(markets)
    except InputError as error:
        raise InputError(f"futures, {error}") from None
    return markets


def _given_arrays(futures: Futures) -> dict[str, Array]:
    return {name: getattr(futures, name) for name in _ARRAYS if getattr(futures, name) is not None}
