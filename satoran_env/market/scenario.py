"""A validated market, as users, files and strategies see it."""

import dataclasses
import warnings
from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Self, TypeVar, cast

import numpy as np

from satoran_env.core.arrays import LARGEST, Array, Mask, read_only
from satoran_env.core.errors import InputError, check_count
from satoran_env.market.assumed import FOLLOW_FROM_TRAFFIC, assumed_terms
from satoran_env.market.conditions import ForecastError, Loyalty
from satoran_env.market.copies import PROFILES, cut_profiles, unchecked
from satoran_env.market.limits import MAX_WINDOWS, check_size, check_values, require_range
from satoran_env.market.model import Market, guaranteed
from satoran_env.market.network import Cell, Network, SliceId
from satoran_env.market.tails import Tail
from satoran_env.market.views import NOT_GIVEN, OF_THE_NETWORK, OF_THE_RECORD, record_from, view, with_views
from satoran_env.records.record import Record, Replay
from satoran_env.records.traffic import Traffic, check_traffic

if TYPE_CHECKING:  # to a type checker, a view is an ordinary field
    T = TypeVar("T")
    Viewed = Annotated[T, "a view"]
else:
    Viewed = dataclasses.InitVar

_CLOSED_FORMS = [*(name for name in vars(Market) if not name.startswith("_")), "tenants", "windows", "periods"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Scenario(Market):
    """One market: capacity per window, and tenants with their requests, floors and SLAs. Immutable and validated.

    Quantities are in the user's unit of capacity, and prices in money per unit and window. An array may be given as
    anything that broadcasts to its shape. Windows are counted from 0.

    Attributes:
        capacity: (windows,) What can be reserved in all.
        baseline_request: (tenants, windows) The request at price zero. Where it is 0, the tenant is absent: it has no
            floor, no demand and no SLA in that window.
        price_sensitivity: (tenants,) The request that is lost per unit of price.
        penalty_weight: (tenants,) Money per unit of demand that a reserve fails to cover, times the class's severity.
        floor: (tenants,) The least reserve that the contract allows.
        share: (tenants, classes) Each class's part of a request and of a reserve. A tenant's sum to 1.
        usage_ratio: (tenants, classes) A class's mean demand, over its part of the request.
        demand_std: (tenants, classes) The standard deviation of a class's demand within a window.
        violation_target: (tenants, classes) The SLA: how often demand may exceed the class's part of the reserve.
        severity: (classes,) How much a shortfall in each class weighs.
        unit_cost: The operator's cost for a unit of reserve in a window.
        sla_buffer: A factor on every SLA minimum.
        contract_length: The windows for which a price holds. None is all of them.
        breach_penalty: Money per unit of reserve under a minimum. None is twice the first period's highest price limit.
        forecast_error: How the truth strays from these numbers. By default it does not.
        tenant_names: By default tenant-1, tenant-2 and so on.
        class_names: By default class-1, class-2 and so on.
        best_effort: The windows in which a breach only costs its penalty.
        availability: The share of windows that are guaranteed. The hardest others are best effort.
        tails: A Tail for all classes, or for each a Tail or None. Without one, demand is normal.
        loyalty: How tenants remember breaches and price rises, if they do.
        sensitivity_profile: (tenants, windows) A factor on ``price_sensitivity`` in each window. None is 1.
        floor_profile: (tenants, windows) Likewise on ``floor``.
        usage_profile: (tenants, windows) Likewise on every class's ``usage_ratio``.
        spread_profile: (tenants, windows) Likewise on every class's ``demand_std``.
        name: What tables and plots call it.
        window_seconds: A window's length, if it is known.
        capacity_unit: A label, such as "Mbit/s".
        currency: A label for money.
        gaps: The windows that do not directly follow the one before.
        replay: Set if the series are a measured record.
        notes: Remarks, such as what an import assumed.
        going_price: The price at which the traffic was measured, if all tenants have the same. Where they differ, use
            ``replace(going_prices=...)``.
        traffic: What an import measured. The requests, usage, spread and floors then follow from it.
        start_times: ISO times: of window 0, and of the window after each gap.
        timezone: The local clock, such as "Europe/Berlin", which daily forecasts follow. None is UTC.
        gap_lengths: Where there are no ``start_times``, the windows that each gap lacks.
        demand_samples: (tenants, windows, most) Samples of demand less their window's mean, padded with NaN.
        slice_ids: What a mobile network calls each tenant's classes.
        cells: The cells that the link serves, each with an ``nci`` or an ``eci``.

    Raises:
        InputError: If a value has the wrong shape or lies outside its range. The message names it.

    Examples:
        >>> market = Scenario(
        ...     capacity=[120, 80], baseline_request=[[200, 100]], price_sensitivity=1, sensitivity_profile=[[1, 0.5]],
        ...     penalty_weight=1, floor=10, share=1, usage_ratio=0.5, demand_std=2, violation_target=0.01,
        ...     severity=[1], unit_cost=1,
        ... )
        >>> market.requests([100]).tolist()
        [[100.0, 50.0]]
        >>> market.price_ceiling.tolist()
        [180.0]
    """

    name: str = "scenario"
    capacity_unit: str = ""
    currency: str = ""
    notes: tuple[str, ...] = ()
    going_price: float | None = None
    _own_prices: Array | None = None  # (tenants,) going prices that differ
    _record: Record = dataclasses.field(default_factory=Record)
    _network: Network = Network()

    # Views of those two, in the order of OF_THE_RECORD and OF_THE_NETWORK.
    window_seconds: Viewed[float | None] = view()
    gaps: Viewed[tuple[int, ...]] = view()
    start_times: Viewed[tuple[str, ...]] = view()
    timezone: Viewed[str | None] = view()
    gap_lengths: Viewed[tuple[int, ...]] = view()
    replay: Viewed[Replay | None] = view()
    traffic: Viewed[Traffic | None] = view()
    demand_samples: Viewed[Array | None] = view()
    slice_ids: Viewed[tuple[tuple[SliceId, ...], ...]] = view()
    cells: Viewed[tuple[Cell, ...]] = view()

    def __post_init__(self, *views: Any) -> None:
        self._shape_arrays()
        self._check_conditions()
        check_values(self)
        for name in ["unit_cost", "sla_buffer"]:
            object.__setattr__(self, name, float(getattr(self, name)))
        self._check_extras()
        if isinstance(self._record, dict):  # as ``dataclasses.asdict`` gives them
            object.__setattr__(self, "_record", record_from(self._record))
        if isinstance(self._network, dict):
            object.__setattr__(self, "_network", Network(**self._network))
        named = zip((*OF_THE_RECORD, *OF_THE_NETWORK), views, strict=True)
        given = {name: value for name, value in named if value is not NOT_GIVEN}
        self._hold_network({name: given.pop(name) for name in OF_THE_NETWORK if name in given})
        self._hold_record(with_views(self._record, given))
        for name in ["breach_penalty", "availability", "going_price", "contract_length"]:
            if isinstance(value := getattr(self, name), np.generic | np.ndarray):
                object.__setattr__(self, name, value.item())

    @property
    def going_prices(self) -> Array | None:
        """(tenants,) Today's prices, at which ``mean_demand`` is what was measured. None if the scenario has none."""
        if self._own_prices is not None or self.going_price is None:
            return self._own_prices
        return read_only(np.full(self.tenants, self.going_price))

    def replace(self, **changes: Any) -> Self:
        """Make a validated copy with some fields changed.

        Measured traffic stays as it is: the requests are assumed afresh around it, and a ``floor`` holds in every
        window. Cutting ``baseline_request`` short cuts the traffic too. To set it, the usage, the spread or a profile
        in any other way gives up that traffic, with a warning. If ``baseline_request`` is cut to some of its windows,
        or to some of its tenants, the profiles are cut with it.

        Args:
            **changes: New values, by the fields' names. ``going_prices`` is accepted too.

        Returns:
            The copy.

        Raises:
            InputError: If the result is no valid scenario.
        """
        if "going_prices" in changes:
            changes |= {"going_price": None, "_own_prices": changes.pop("going_prices")}
        elif "going_price" in changes:
            changes.setdefault("_own_prices", None)
        if changes.get("traffic", changes.get("_record", self._record).traffic) is not None:
            return self._replace_around(changes)
        if self.traffic is not None:  # its samples would be read as those of format 2
            changes.setdefault("demand_samples", None)
        changes = cut_profiles(self, changes.get("baseline_request")) | changes
        return type(self)(**(self._fields() | changes))

    def _replace_around(self, changes: dict[str, Any]) -> Self:
        record = changes.pop("_record", self._record)
        if (first := self._shortened_to(changes.get("baseline_request"))) is not None:
            del changes["baseline_request"]
            record = record.before(first)
        record = with_views(record, {name: changes.pop(name) for name in OF_THE_RECORD if name in changes})
        floors = {}
        if "floor" in changes and record.traffic is not None:
            traffic = dataclasses.replace(record.traffic, floor=changes.pop("floor"), floor_share=np.zeros(1))
            record = dataclasses.replace(record, traffic=traffic)
            floors = {"floor": traffic.floor, "floor_profile": None}
        stated = {name: changes.pop(name) for name in FOLLOW_FROM_TRAFFIC if name in changes}
        if not stated:
            kept = {name: value for name, value in self._fields().items() if name not in FOLLOW_FROM_TRAFFIC}
            return cast(Self, scenario_around(**(kept | changes | {"_record": record})))
        warnings.warn(
            f"with {' and '.join(stated)} set directly, the scenario no longer holds its measured traffic or samples",
            stacklevel=3,
        )
        return self.replace(_record=record, traffic=None, **(floors | changes | stated))

    def _fields(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def _shortened_to(self, baseline: Any) -> int | None:
        """The number of windows, if this is the start of the scenario's own baseline requests."""
        windows = np.shape(baseline)[1] if np.ndim(baseline) == 2 else 0
        return windows if windows and np.array_equal(baseline, self.baseline_request[:, :windows]) else None

    def _shape_arrays(self) -> None:
        if np.ndim(self.baseline_request) != 2:
            raise InputError("baseline_request: expected one series per tenant, of shape (tenants, windows)")
        tenants, windows = np.shape(self.baseline_request)
        classes = int(np.size(self.severity))
        check_size(tenants, windows, classes)
        shapes: dict[str, tuple[int, ...]] = {
            "capacity": (windows,),
            "baseline_request": (tenants, windows),
            "severity": (classes,),
            **dict.fromkeys(["price_sensitivity", "penalty_weight", "floor"], (tenants,)),
            **dict.fromkeys(["share", "usage_ratio", "demand_std", "violation_target"], (tenants, classes)),
            **{name: (tenants, windows) for name in PROFILES if getattr(self, name) is not None},
        }
        for name, shape in shapes.items():
            object.__setattr__(self, name, _shaped(name, getattr(self, name), shape))
        for name, kind, count in [("tenant_names", "tenant", tenants), ("class_names", "class", classes)]:
            names = tuple(getattr(self, name)) or tuple(f"{kind}-{n + 1}" for n in range(count))
            if len(names) != count:
                raise InputError(f"{name}: expected {count} names, got {len(names)}")
            commonest, uses = Counter(names).most_common(1)[0]
            if uses > 1:
                raise InputError(f"{kind} name: expected a different name for each, got {commonest!r} {uses} times")
            object.__setattr__(self, name, names)

    def _check_conditions(self) -> None:
        for name, kind in [("forecast_error", ForecastError), ("loyalty", Loyalty | None)]:
            if not isinstance(getattr(self, name), kind):
                raise InputError(f"{name}: expected a {name.title().replace('_', '')}, got {getattr(self, name)!r:.60}")
        tails = (self.tails,) * len(self.severity) if isinstance(self.tails, Tail) else tuple(self.tails)
        if len(tails) not in (0, len(self.severity)) or not all(isinstance(tail, Tail | None) for tail in tails):
            raise InputError(f"tails: expected a Tail, or for each of the {len(self.severity)} classes a Tail or None")
        object.__setattr__(self, "tails", tails if any(tails) else ())
        marked = {check_count("best_effort, a window", window, 0, self.windows - 1) for window in self.best_effort}
        object.__setattr__(self, "best_effort", tuple(sorted(marked)))
        if self.availability is not None:
            require_range(self, "availability", 1e-9, 1.0, "a share above 0 and at most 1, such as 0.995")

    def _hold_record(self, record: Record) -> None:
        record.check(self.tenant_names, self.windows)
        if record.traffic or record.replay or record.capacity is not None:
            record = record.with_capacity(self.capacity)
        object.__setattr__(self, "_record", record)

    def _hold_network(self, given: dict[str, Any]) -> None:
        network = dataclasses.replace(self._network, **given) if given else self._network
        if network.slice_ids and [len(row) for row in network.slice_ids] != [len(self.severity)] * self.tenants:
            raise InputError("slice_ids: expected one for each tenant and class, or none at all")
        if len(network.tenant_cells) not in (0, self.tenants):
            raise InputError(
                f"cells: its tenants have cells of their own, so there must be {len(network.tenant_cells)}"
            )
        object.__setattr__(self, "_network", network)

    def _check_extras(self) -> None:
        if self.contract_length is not None:
            check_count("contract_length", self.contract_length, 1, MAX_WINDOWS)
        if self.breach_penalty is not None:
            require_range(self, "breach_penalty", 0.0, LARGEST, "a finite number, 0 or more")
        if self._own_prices is not None:
            object.__setattr__(self, "_own_prices", _shaped("going_prices", self._own_prices, (self.tenants,)))
        for name in ("going_price", "going_prices"):
            if getattr(self, name) is not None:
                require_range(self, name, 0.0, LARGEST, "a finite number, 0 or more")


def _shaped(name: str, values: Any, shape: tuple[int, ...]) -> Array:
    try:
        return read_only(np.broadcast_to(values, shape))
    except (ValueError, TypeError):
        raise InputError(f"{name}: expected numbers of shape {shape}") from None


def record_of(scenario: Scenario) -> Record:
    return scenario._record  # noqa: SLF001 - it is private only to users


def network_of(scenario: Scenario) -> Network:
    return scenario._network  # noqa: SLF001


def scenario_around(**fields: Any) -> Scenario:
    """The scenario whose tenants use the traffic of its ``_record`` at their going prices.

    ``fields`` are a Scenario's keywords, but for those that ``FOLLOW_FROM_TRAFFIC``.
    """
    # A draft with a spread of 1 checks the other fields, and gives the margins in deviations.
    traffic = fields["_record"].traffic
    neutral: dict[str, Any] = {"usage_ratio": 1.0, "demand_std": 1.0, "floor": 0.0}
    draft = Scenario(**fields, **neutral, baseline_request=np.ones(traffic.means.shape))
    check_traffic(traffic, draft.tenant_names)
    if draft.going_prices is None or not draft.going_prices.all():
        raise InputError("going_price: expected the price, above 0, at which the traffic was measured")
    deviations = (draft.sla_margins * draft.share).max(axis=1)
    deterred = draft.going_prices * draft.price_sensitivity
    terms = assumed_terms(record_of(draft), draft.share, deviations, draft.sla_buffer, deterred)
    return Scenario(**(fields | terms))


def series_in(market: Market, windows: slice | np.ndarray) -> dict[str, Array]:
    """Every field that has an axis of windows, for some of the windows."""
    series = {name: getattr(market, name) for name in ("capacity", "baseline_request", *PROFILES)}
    return {name: values[..., windows] for name, values in series.items() if values is not None}


def with_series(scenario: Scenario, series: dict[str, Array], **terms: Any) -> Scenario:
    """The same tenants in other windows, whose ``series`` are trusted. It holds copies, and nothing of a record."""
    for name, values in series.items():
        terms[name] = read_only(values)
    record = record_of(scenario)
    if (blank := record.blank) is not record:
        terms["_record"] = blank
    return unchecked(scenario, **terms) if terms else scenario


def period_of(scenario: Scenario, windows: slice, promised: Mask | None = None) -> Scenario:
    """The one-price problem over some of the windows. ``promised`` is ``guaranteed(scenario)``, if that is known."""
    if windows == slice(0, scenario.windows) and scenario.contract_length is None and scenario.availability is None:
        return with_series(scenario, {})
    spared: tuple[int, ...] = ()
    if scenario.best_effort or scenario.availability:
        spared = tuple(np.flatnonzero(~(guaranteed(scenario) if promised is None else promised)[windows]).tolist())
    series = series_in(scenario, windows)
    return with_series(scenario, series, contract_length=None, best_effort=spared, availability=None)


def require_scenario(value: object) -> None:
    if not isinstance(value, Scenario):
        raise InputError(f"expected a Scenario, got {value!r:.60}; use load_scenario() for a file")
    if type(value) is Scenario:
        return
    for name in _CLOSED_FORMS:
        if getattr(type(value), name) is not getattr(Scenario, name):
            raise InputError(
                f"{type(value).__name__} overrides {name}, which the market's compiled rules would ignore. "
                "For another response to price, write a Track with respond()."
            )
