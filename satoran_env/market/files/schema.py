"""The keys of a scenario file. A description is what an error says is expected where a key is missing."""

from typing import Annotated, Literal

from pydantic import Field

from satoran_env.core.documents import Schema
from satoran_env.market.conditions import Loyalty
from satoran_env.records.record import MOST_PRIORITY, Replay

VERSION = 5
PLAIN_KEYS = (  # optional, and the same in a file as in a Scenario
    *("contract_length", "breach_penalty", "capacity_unit", "currency", "availability", "going_price"),
)
ABSENT_CLASS = {"share": 0.0, "usage_ratio": 1.0, "demand_std": 1.0, "violation_target": 0.5}

Run = Annotated[list[int], Field(min_length=2, max_length=2)]  # of windows: the first, and the one after the last

_MCC = "^[0-9]{3}$"
_MNC = "^[0-9]{2,3}$"


class MeasuredClass(Schema):
    share: float = Field(description="the class's share of the tenant's traffic, from 0 to 1")
    violation_target: float = Field(description="the allowed probability of a violation, such as 0.001")
    sst: int | None = Field(default=None, ge=0, le=255)
    sd: str | None = Field(default=None, pattern="^[0-9A-Fa-f]{6}$")


class StatedClass(MeasuredClass):
    usage_ratio: float = Field(description="mean demand as a share of the request, above 0 and at most 1")
    demand_std: float = Field(description="the standard deviation of demand, above 0")


class _Cell(Schema):
    nci: int | None = Field(default=None, ge=0, lt=2**36)
    eci: int | None = Field(default=None, ge=0, lt=2**28)
    mcc: str | None = Field(default=None, pattern=_MCC)
    mnc: str | None = Field(default=None, pattern=_MNC)


class _Tenant(Schema):
    name: str = Field(min_length=1, description="the tenant's name")
    price_sensitivity: float = Field(description="the request lost per unit of price, above 0")
    penalty_weight: float = Field(description="money per unit of shortfall, 0 or more")
    floor: float = Field(description="the minimum reserve, 0 or more")
    going_price: float | None = Field(default=None, ge=0)
    mcc: str | None = Field(default=None, pattern=_MCC)
    mnc: str | None = Field(default=None, pattern=_MNC)
    cells: list[_Cell] = Field(default=[])


class StatedTenant(_Tenant):
    baseline_request: list[float] = Field(description="a list with the request at price 0 for each window")
    classes: dict[str, StatedClass] = Field(description="a table for each traffic class")
    demand_samples: list[list[float]] = Field(default=[])
    sensitivity_profile: list[float] | None = None
    floor_profile: list[float] | None = None
    usage_profile: list[float] | None = None
    spread_profile: list[float] | None = None


class MeasuredTenant(_Tenant):
    traffic: list[float] = Field(description="a list with the mean traffic of each window, as the other tenants have")
    classes: dict[str, MeasuredClass] = Field(description="a table for each traffic class")
    spread: float = Field(description="the standard deviation of traffic within a usual window, above 0")
    spread_power: float = 1.0
    floor_share: float = 0.0
    priority: float = Field(default=1.0, gt=0, le=MOST_PRIORITY)
    samples: list[list[float]] = Field(default=[])
    sample_holes: list[Run] = Field(default=[])  # each is a window and a place in it
    unmeasured: list[Run] = Field(default=[])
    start: str | None = None
    end: str | None = None


class _ForecastError(Schema):
    capacity: float = 0.0
    capacity_correlation: float = 0.0
    fade_probability: float = 0.0
    fade_depth: float = 0.0
    fade_length: float = 1.0
    request: float = 0.0
    request_correlation: float = 0.0
    price_sensitivity: float = 0.0


class _Loyalty(Schema):
    memory: float = Loyalty.memory
    breach_aversion: float = Loyalty.breach_aversion
    rise_aversion: float = Loyalty.rise_aversion


class _Tail(Schema):
    threshold: float = Field(description="the deviation that a tenth of demands exceed, in units of demand_std")
    scale: float = Field(description="the scale of the excess over it, in units of demand_std")
    shape: float = Field(description="0 for an exponential tail, and up to 0.9 for heavier ones")


class _Replay(Schema):
    episode_length: int = Field(description="the number of windows in an episode")
    train_share: float = Replay.train_share


class _LinkSamples(Schema):
    step: float = Field(description="the seconds for which a sample holds")
    windows: list[Annotated[int, Field(ge=0, lt=2**62)]] = Field(description="a list with each sample's window, from 0")
    seconds: list[float] = Field(description="a list with each sample's start, from the start of its window")
    rates: list[float] = Field(description="a list with each sample's rate")


class _File(Schema):
    version: Literal[1, 2, 3, 4, 5] = 1
    name: str = ""
    notes: list[str] = Field(default=[])
    capacity: list[float] = Field(description="a list with the capacity of each window")
    unit_cost: float = Field(description="the cost of one unit of reserve for one window, 0 or more")
    sla_buffer: float = Field(description="the factor on every SLA minimum, such as 1.05")
    severity: dict[str, float] = Field(description="a weight for each traffic class")
    contract_length: int | None = None
    breach_penalty: float | None = None
    window_seconds: float | None = None
    capacity_unit: str = ""
    currency: str = ""
    gaps: list[int] = Field(default=[])
    gap_lengths: list[int] = Field(default=[])
    forecast_error: _ForecastError | None = None
    replay: _Replay | None = None
    best_effort: list[int] = Field(default=[])
    availability: float | None = None
    going_price: float | None = None
    tails: dict[str, _Tail] = Field(default={})
    loyalty: _Loyalty | None = None
    start_times: list[str] = Field(default=[])
    timezone: str | None = None
    local_windows: bool = False
    uplink: bool = False
    unmeasured_capacity: list[Run] = Field(default=[])
    link_samples: _LinkSamples | None = None
    cells: list[_Cell] = Field(default=[])


class StatedFile(_File):
    """Its tenants state their requests."""

    tenants: list[StatedTenant] = Field(description="a list of tenants")


class MeasuredFile(_File):
    """Its tenants give their measured traffic, and their requests follow from that."""

    tenants: list[MeasuredTenant] = Field(description="a list of tenants")
    fitted_windows: int | None = None
    repeated_traffic: bool = False
