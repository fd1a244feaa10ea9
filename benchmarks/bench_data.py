"""Importing large tables and large constellations. Set SATORAN_TLE to time a real TLE file in place of a made one."""

import os
import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sgp4 import exporter
from sgp4.api import WGS72, Satrec, SatrecArray
from timing import SATORAN, Row, command_script, in_a_process, rough, run, shown, side_by_side, slower

import satoran_env
from satoran_env import backtest, import_scenario
from satoran_env.importing.record.orbits import STEP_SECONDS, Link, Site, orbit_capacity
from satoran_env.importing.tables.elements import read_elements
from satoran_env.importing.tables.reading import Reading


def imports() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        yield _tables(Path(folder))
        yield from (_wide_tables(Path(folder), rows) for rows in (3, 300))
        yield from _orbits(Path(folder))


def capacity() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        times = pd.date_range("2026-01-01", periods=30 * 288, freq="5min", name="time")
        rates = np.random.default_rng(0).lognormal(2, 0.8, (len(times), 100)).round(3)
        pd.DataFrame(rates, times, [f"t{n}_mbps" for n in range(100)]).to_csv(log := Path(folder, "log.csv"))
        floors = pd.DataFrame({"tenant": [f"t{n}_mbps" for n in range(100)], "floor": 10.0})  # the slowest case
        floors.to_csv(contracts := Path(folder, "contracts.csv"), index=False)
        record = Path(folder, "s.toml")
        flags = ["--demand", log, "--capacity", "2Gbit/s", "--window", "1h", "--contracts", contracts, "--out", record]
        scripts = command_script("scenario", "import", *flags, "--force"), command_script("capacity", record)
        measured = np.array([[in_a_process(script) for script in scripts] for _ in range(3)])
        work = "`capacity` / the import, for 100 tenants and a month of five-minute samples"
        _, seconds, ratio = slower(work, measured[:, 1, 0], measured[:, 0, 0])
        yield work, seconds, f"{ratio}; {rough(measured[:, 1, 1].max())} MB"


def backtests() -> Iterator[Row]:
    times = pd.date_range("2026-01-05", periods=350 * 96, freq="15min")
    cycle = 1 + 0.5 * np.sin(2 * np.pi * np.arange(len(times)) / 96)
    rates = cycle[:, None] * np.random.default_rng(0).lognormal(4, 0.2, (len(times), 4))
    usage = pd.DataFrame(rates, times, [f"t{n}_mbps" for n in range(4)])
    long, short = (
        import_scenario(demand=usage[: days * 96], capacity="1Gbit/s", window="1h", contract_length="1d")
        for days in (350, 35)
    )
    ways: dict[str, dict[str, Any]] = {
        "a day ahead": {"keep_prices": True},
        "with prices": {},
        "by `learned`, an hour ahead": {"sizer": "learned", "every": "1h"},
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for way, options in ways.items():
            seconds = side_by_side(*(partial(backtest, record, **options) for record in (long, short)), repeats=3)
            yield slower(f"A back-test {way}, of 350 days / 35", *seconds)


def purchases() -> Iterator[Row]:
    times = pd.date_range("2026-01-05", periods=364 * 96, freq="15min")
    rng = np.random.default_rng(0)
    cycles = 1 + 0.5 * np.sin(2 * np.pi * (np.arange(len(times))[:, None] / 96 + rng.uniform(0, 0.3, 12)))
    rates = cycles * rng.lognormal(4, 0.2, cycles.shape) * rng.lognormal(0, 0.1, (52, 12)).repeat(7 * 96, axis=0)
    usage = pd.DataFrame(rates, times, [f"t{n}_mbps" for n in range(12)])
    year = import_scenario(demand=usage, capacity="1.3Gbit/s", window="1h", contract_length="1d", target="1%")
    with warnings.catch_warnings(action="ignore"):
        works = partial(satoran_env.capacity, year, keep=0.95), partial(backtest, year, every="1h")
        seconds = side_by_side(*works, repeats=1, warm_up=False)
    yield slower("`capacity --keep` / an hourly back-test, for a year of 12 tenants", *seconds)


def _tables(folder: Path) -> Row:
    measured = []
    for rows in (250_000, 500_000, 1_000_000):
        times = pd.date_range("2026-01-01", periods=rows, freq="s")
        rates = np.random.default_rng(0).uniform(50, 400, rows)
        pd.DataFrame({"time": times, "mbps": rates.round(3)}).to_csv(folder / "log.csv", index=False)
        flags = ["--capacity", folder / "log.csv", "--out", folder / "s.toml", "--force"]
        measured.append(in_a_process(command_script("scenario", "import", *flags)))
    seconds, peaks = zip(*measured, strict=True)
    return (
        "Importing 0.25 / 0.5 / 1 million rows",
        shown(*seconds),
        " / ".join(rough(peak) for peak in peaks) + " MB",
    )


def _wide_tables(folder: Path, rows: int) -> Row:
    measured = []
    for columns in (500, 2_000):
        times = pd.date_range("2026-01-01", periods=rows, freq="h", name="time")
        rates = np.random.default_rng(0).uniform(1, 9, (rows, columns)).round(2)
        pd.DataFrame(rates, times, [f"t{n}_mbps" for n in range(columns)]).to_csv(folder / "wide.csv")
        flags = ["--demand", folder / "wide.csv", "--capacity", "100Gbit/s", "--out", folder / "s.toml", "--force"]
        measured.append(in_a_process(command_script("scenario", "import", *flags)))
    seconds, peaks = zip(*measured, strict=True)
    return (
        f"Importing 500 / 2,000 columns of {rows} rows",
        shown(*seconds),
        " / ".join(rough(peak) for peak in peaks) + " MB",
    )


def _made_constellation(path: Path) -> Path:
    lines = []
    for number, (node, anomaly) in enumerate(np.random.default_rng(0).uniform(0, 6.28, (10_238, 2)), 1):
        satellite = Satrec()
        satellite.sgp4init(WGS72, "i", number, 27_876, 1e-4, 0, 0, 1e-4, 1.0, 0.93, anomaly, 0.066, node)
        lines += exporter.export_tle(satellite)
    path.write_text("\n".join(lines))
    return path


def _orbits(folder: Path) -> Iterator[Row]:
    path = Path(os.environ.get("SATORAN_TLE") or _made_constellation(folder / "made.tle"))
    satellites = [satellite for _, satellite in read_elements(path, Reading())]
    fleet = SatrecArray(satellites)
    fractions = np.arange(0, 3601, STEP_SECONDS) / 86_400
    days = np.full(len(fractions), max(satellite.jdsatepoch for satellite in satellites))

    def capacity() -> None:
        site = Site(52.28, 8.02)
        link = Link()
        orbit_capacity(
            path,
            Reading(),
            site=site,
            start=None,
            duration=3600,
            window=60,
            min_elevation=25,
            link=link,
            progress=lambda *_: None,
        )

    command = [
        *SATORAN,
        "scenario",
        "import",
        "--orbits",
        path,
        "--site",
        "52.28,8.02",
        "--out",
        folder / "s.toml",
        "--force",
    ]
    bare, *ours = side_by_side(lambda: fleet.sgp4(days, fractions), capacity, lambda: run(command), repeats=3)
    for what, seconds in zip(("from the file", "as a whole command"), ours, strict=True):
        work = f"An hour of {len(satellites):,} satellites, {what} / bare SGP4"
        yield slower(work, seconds, bare)
