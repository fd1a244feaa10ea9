"""The flags of ``scenario import`` that shape the market."""

from dataclasses import dataclass, field

from satoran_env.core.errors import InputError, check_count
from satoran_env.importing.scenario.bursts import FITTED, NORMAL
from satoran_env.importing.scenario.contracts import Contracts
from satoran_env.market.limits import MAX_TENANTS
from satoran_env.records.durations import Length
from satoran_env.records.record import Replay


@dataclass(frozen=True, kw_only=True)
class ImportOptions:
    """Each is named as its flag. A length is a number of windows, or a duration."""

    name: str
    tenants: int | None = None
    scale: float = 1.0
    load: float | None = None
    episode_length: Length | None = None  # 0 is no replay
    contract_length: Length | None = None
    train_share: float = Replay.train_share
    relax: bool = True
    tail: str | None = None  # None fits one if there are enough samples
    timezone: str | None = None
    contracts: Contracts = field(default_factory=Contracts)

    def __post_init__(self) -> None:
        for flag, value in [("--scale", self.scale), ("--load", self.load)]:
            if value is not None and not 1e-12 <= value <= 1e12:
                raise InputError(f"{flag}: expected a positive number, got {value}")
        if not 0 < self.train_share < 1:
            raise InputError(f"--train-share: expected a share between 0 and 1, got {self.train_share}")
        if self.tail not in (None, NORMAL, FITTED):
            raise InputError(f"--tail: expected {NORMAL} or {FITTED}, got {self.tail!r}")
        if self.tenants is not None:
            check_count("--tenants", self.tenants, 1, MAX_TENANTS)
