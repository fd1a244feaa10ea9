"""A file that changes the link budget."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from satoran_env.core.arrays import Array
from satoran_env.core.documents import Schema, check_document, read_document
from satoran_env.market.orbits import LinkBudget


class Link(Schema):
    """A link budget as a TOML file gives it. docs/reference/importing.md explains each key."""

    version: Literal[1] = 1
    frequency_ghz: float = Field(default=LinkBudget.frequency_ghz, gt=0)
    bandwidth_mhz: float = Field(default=LinkBudget.bandwidth_mhz, gt=0)
    eirp_dbw_per_mhz: float = Field(default=LinkBudget.eirp_dbw_per_mhz, ge=-200, le=200)
    g_over_t_db: float = Field(default=LinkBudget.g_over_t_db, ge=-200, le=200)
    losses_db: float = Field(default=LinkBudget.losses_db, ge=0)
    efficiency: float = Field(default=LinkBudget.efficiency, gt=0, le=1)

    def rate(self, range_km: Array) -> Array:
        """Mbit/s at each distance from the satellite."""
        return LinkBudget(**self.model_dump(exclude={"version"})).rate(range_km)


def load_link(path: Path | None) -> Link:
    return Link() if path is None else check_document(Link, read_document(path), path, newest=1)
