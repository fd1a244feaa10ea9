"""The link budget that turns a satellite's range into a data rate. docs/data.md gives the defaults' sources."""

from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field

from satoran_env.files.documents import Schema, check_document, read_document
from satoran_env.market.model import Array

_BOLTZMANN_DB = -228.6  # dBW/K/Hz


class Link(Schema):
    version: Literal[1] = 1
    frequency_ghz: float = Field(default=20.0, gt=0)
    bandwidth_mhz: float = Field(default=400.0, gt=0)
    eirp_dbw_per_mhz: float = Field(default=4.0, ge=-200, le=200)
    g_over_t_db: float = Field(default=15.9, ge=-200, le=200)
    losses_db: float = Field(default=1.0, ge=0)
    efficiency: float = Field(default=0.6, gt=0, le=1)

    def rate(self, range_km: Array) -> Array:
        """Mbit/s: a share of Shannon's limit at the free-space signal-to-noise ratio."""
        path_loss = 92.45 + 20 * np.log10(self.frequency_ghz * range_km)
        snr_db = self.eirp_dbw_per_mhz - 60 + self.g_over_t_db - _BOLTZMANN_DB - path_loss - self.losses_db
        return np.asarray(self.efficiency * self.bandwidth_mhz * np.log2(1 + 10 ** (snr_db / 10)))


def load_link(path: Path | None) -> Link:
    return Link() if path is None else check_document(Link, read_document(path), path, newest=1)
