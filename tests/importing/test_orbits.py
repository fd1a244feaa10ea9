"""Orbits, on a small constellation that the tests make."""

import gzip
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sgp4 import exporter
from sgp4.io import fix_checksum
from skyfield.api import EarthSatellite, load, wgs84

from satoran_env import load_scenario
from satoran_env.importing.record.orbits import Link, Site, nearest_ranges
from skies import EPOCH, satellite

SITE = Site(52.28, 8.02, 80)


FLEET = [satellite(n) for n in range(1, 25)]
TLE = "".join(f"SAT {n}\n" + "\n".join(exporter.export_tle(one)) + "\n" for n, one in enumerate(FLEET))
OMM = [exporter.export_omm(one, f"SAT {n}") for n, one in enumerate(FLEET)]


def with_ephemeris_type(digit):
    first, second = exporter.export_tle(satellite(1))
    return f"{fix_checksum(f'{first[:62]}{digit}{first[63:]}')}\n{second}"


def imported(cli, content, *extra, status=0):
    Path("orbits.txt").write_bytes(content.encode() if isinstance(content, str) else content)
    arguments = ["--site", "52.28,8.02,80", "--min-elevation", 10, "--duration", "2h", "--out", "s.toml", "--force"]
    return cli("scenario", "import", "--orbits", "orbits.txt", *arguments, *extra, status=status).text


def test_passes_and_ranges_agree_with_skyfields_own():
    scale, ground = load.timescale(builtin=True), wgs84.latlon(SITE.latitude, SITE.longitude, SITE.metres)
    theirs, offsets = EarthSatellite.from_satrec(FLEET[0], scale), np.arange(0.0, 86_400, 2)
    ranges, _ = nearest_ranges(FLEET[:1], SITE, EPOCH.timestamp() + offsets, 10, lambda *_: None)
    times, kinds = theirs.find_events(ground, scale.utc(2026, 4, 27), scale.utc(2026, 4, 28), altitude_degrees=10)
    edges = (times.tt[kinds != 1] - scale.utc(2026, 4, 27).tt) * 86_400
    assert len(edges) >= 6
    assert offsets[np.flatnonzero(np.diff(np.isfinite(ranges))) + 1] == pytest.approx(edges, abs=2.6)
    n = int(np.flatnonzero(np.isfinite(ranges))[20])
    assert ranges[n] == pytest.approx(
        (theirs - ground).at(scale.utc(2026, 4, 27, 0, 0, offsets[n : n + 2])).distance().km.max(), abs=0.01
    )


def test_a_windows_budget_is_its_worst_moment(cli):
    imported(cli, TLE)
    fine, _ = nearest_ranges(FLEET, SITE, EPOCH.timestamp() + np.arange(7201.0), 10, lambda *_: None)
    worst, budget = Link().rate(fine).reshape(120, 60).min(axis=1), load_scenario("s.toml").capacity
    assert 0 < np.count_nonzero(budget) < 120
    assert (budget <= worst * (1 + 1e-6)).all()
    assert np.mean(np.isclose(budget, worst, rtol=0.02)) > 0.9


def test_the_link_budget_agrees_with_first_principles_and_can_be_edited(cli):
    received = 10**0.4 * 400 * (3e8 / 20e9 / (4 * np.pi * 600e3)) ** 2 * 10**1.59 / 10**0.1  # watts per kelvin
    assert Link().rate(600.0) == pytest.approx(0.6 * 400 * np.log2(1 + received / (1.380649e-23 * 400e6)), rel=1e-3)
    imported(cli, TLE)
    whole = load_scenario("s.toml").capacity
    Path("link.toml").write_text("bandwidth_mhz = 100")
    imported(cli, TLE, "--link", "link.toml")
    assert load_scenario("s.toml").capacity == pytest.approx(whole / 4, rel=1e-5)


def test_every_format_gives_the_same_capacity(cli):
    two_line = "\r\n".join(line for line in TLE.splitlines() if not line.startswith("SAT"))
    frame, found = pd.DataFrame(OMM), []
    for content in [
        TLE,
        two_line.encode("utf-16"),
        TLE + TLE,
        gzip.compress(TLE.encode()),
        json.dumps(OMM),
        frame.to_csv(index=False),
        frame.to_csv(sep=";", decimal=","),
    ]:
        imported(cli, content, "--start", "2026-04-27T02:00+02:00")
        found.append(load_scenario("s.toml").capacity)
    assert all(capacity == pytest.approx(found[0], rel=1e-4) for capacity in found)


def test_stale_elements_are_warned_of_and_decayed_satellites_counted(cli):
    falling = "\n".join(exporter.export_tle(satellite(99, drag=0.05, orbits_per_day=16.2)))
    assert "Warning" not in imported(cli, TLE)
    said = imported(cli, TLE + falling, "--start", "2026-05-27")
    assert "24 satellites used; left out: 1 decayed" in said
    assert "Warning: these times are up to 30 days from the elements' epoch" in said


@pytest.mark.parametrize(
    ("content", "extra", "words"),
    [
        (TLE.replace("85.9437", "85.9438", 1), [], "line 3: its checksum is wrong"),
        (TLE[:-20], [], "a TLE line has 69 characters"),
        (
            json.dumps([{**OMM[0], "MEAN_MOTION": "fast"}]),
            [],
            "satellite 1: expected an OMM record with a valid MEAN_MOTION",
        ),
        (json.dumps([{**OMM[0], "MEAN_ELEMENT_THEORY": "DSST"}]), [], "not for SGP4: MEAN_ELEMENT_THEORY is DSST"),
        (pd.DataFrame(OMM).assign(EPHEMERIS_TYPE=4).drop(columns="BSTAR").to_csv(), [], "which is SGP4-XP"),
        (with_ephemeris_type(4), [], "line 1: these elements are not for SGP4"),
        ('<?xml version="1.0"?>\n<ndm><omm id="CCSDS_OMM_VERS"><MEAN_MOTION>15</MEAN_MOTION>', [], "OMM as XML"),
        ("CCSDS_OMM_VERS = 2.0\nMEAN_MOTION = 15.1\n", [], "OMM as KVN"),
        ("hello", [], "expected two-line elements"),
        (TLE, ["--site", "100,8"], "--site: expected"),
        (TLE, ["--start", "01/02/2026"], "--start: expected"),
        (TLE, ["--duration", "9000d"], "--duration"),
    ],
    ids=range(12),
)
def test_bad_orbits_are_refused(cli, content, extra, words):
    assert words in imported(cli, content, *extra, status=2)


def test_windows_keep_the_start_that_was_asked_for(cli):
    Path("fleet.tle").write_text(TLE)
    flags = ["--site", "52.28,8.02", "--start", "2026-04-27T12:04Z", "--window", "5min", "--duration", "6h"]
    cli("scenario", "import", "--orbits", "fleet.tle", *flags, "--min-elevation", 0, "--out", "s.toml")
    assert load_scenario("s.toml").start_times == ("2026-04-27T12:04:00Z",)
