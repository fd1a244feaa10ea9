"""The single samples that demand keeps beside its window means."""

from pathlib import Path

import numpy as np
import pytest

from conftest import SHARED, needs_shared
from importing import measured_demand
from satoran_env.importing.record.align import laid_along
from satoran_env.importing.record.windows import Capacity
from satoran_env.importing.tables.reading import Reading
from satoran_env.records.grid import Grid


def demand(window, **options):
    Path("d.csv").write_text("time,a,b\n0,4,1\n20,2,\n40,6,3\n60,9,5\n80,7,8\n")
    return measured_demand(Path("d.csv"), Reading(), window, **options)


def test_samples_are_padded_converted_and_laid_as_the_means_are():
    found = demand(60, demand_unit="Gbit/s")
    expected = 1000 * np.array([[[4, 2, 6], [9, 7, np.nan]], [[1, 3, np.nan], [5, 8, np.nan]]])
    np.testing.assert_allclose(found.samples, expected)
    capacity = Capacity(windows=np.arange(3), budget=np.ones(3), grid=Grid(60), dated=False, unit="", notes=[])
    np.testing.assert_allclose(laid_along(capacity, found, None, None)[0].samples, expected[:, [0, 1, 0]])


@pytest.mark.parametrize("window", [10, 20])
def test_a_lone_sample_is_its_windows_mean(window):
    found = demand(window)
    np.testing.assert_array_equal(found.samples, found.means[..., None])


def test_very_many_samples_are_thinned_evenly(monkeypatch):
    monkeypatch.setattr("satoran_env.importing.record.windows._MOST_KEPT", 10)
    Path("d.csv").write_text("time,mbps\n" + "".join(f"{n},{n}\n" for n in range(20)))
    found = measured_demand(Path("d.csv"), Reading(), 10)
    assert found.samples.tolist() == [[[0, 2, 4, 6, 8], [10, 12, 14, 16, 18]]]


@needs_shared
@pytest.mark.parametrize(
    ("name", "options", "window"),
    [
        ("abilene_tm.txt", {"demand_group": 12, "demand_step": 300}, 1800),
        ("barcelona_ElBorn.csv", {"demand_columns": ["down"]}, 720),
    ],
)
def test_public_records_give_six_samples_a_window(name, options, window):
    found = measured_demand(SHARED / "data" / name, Reading(), window, **options)
    assert found.samples.shape == (*found.means.shape, 6)
    assert np.nanmean(found.samples, axis=2) == pytest.approx(found.means)
