"""Invented satellites."""

import numpy as np
import pandas as pd
from sgp4 import exporter
from sgp4.api import WGS72, Satrec

EPOCH = pd.Timestamp("2026-04-27 00:00", tz="UTC")


def satellite(number, drag=1e-5, orbits_per_day=14.3):
    made = Satrec()
    days = (EPOCH - pd.Timestamp("1949-12-31", tz="UTC")).days
    made.sgp4init(
        WGS72,
        "i",
        number,
        days,
        drag,
        0,
        0,
        2e-4,
        1.0,
        1.5,
        number * 0.9 % 6,
        orbits_per_day * 2 * np.pi / 1440,
        number * 0.5 % 6,
    )
    made.intldesg, made.classification = "26001A", "U"
    return Satrec.twoline2rv(*exporter.export_tle(made))
