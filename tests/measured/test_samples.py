"""The single samples that demand keeps beside its window means."""

from pathlib import Path

import numpy as np
import pytest

from conftest import SHARED, needs_shared
from satoran_env.measured import samples
from satoran_env.measured.align import align
from satoran_env.measured.capacity import Capacity
from satoran_env.measured.demand import measured_demand
from satoran_env.measured.demand_columns import DemandOptions
from satoran_env.readers.reading import Reading


def demand(window, **options):
    Path("d.csv").write_text("time,a,b\n0,4,1\n20,2,\n40,6,3\n60,9,5\n80,7,8\n")
    return measured_demand(Path("d.csv"), Reading(), DemandOptions(**options), window)


def test_samples_are_padded_converted_and_laid_as_the_means_are():
    found = demand(60, unit="Gbit/s")
    expected = 1000 * np.array([[[4, 2, 6], [9, 7, np.nan]], [[1, 3, np.nan], [5, 8, np.nan]]])
    np.testing.assert_allclose(found.samples, expected)
    capacity = Capacity(windows=np.arange(3), budget=np.ones(3), window_seconds=60, dated=False, unit="", notes=[])
    np.testing.assert_allclose(align(capacity, found, None)[1].samples, expected[:, [0, 1, 0]])


@pytest.mark.parametrize("window", [10, 20])
def test_there_are_none_where_a_window_has_at_most_one(window):
    assert demand(window).samples is None


def test_very_many_samples_are_thinned_evenly(monkeypatch):
    monkeypatch.setattr(samples, "_MOST_KEPT", 10)
    series = samples.Samples(np.arange(20.0), np.arange(20.0), 1.0)
    assert samples.side_by_side([series], np.arange(2), 10).tolist() == [[[0, 2, 4, 6, 8], [10, 12, 14, 16, 18]]]


@needs_shared
@pytest.mark.parametrize(
    ("name", "options", "window"),
    [("abilene_tm.txt", {"group": 12, "step": 300}, 1800), ("barcelona_ElBorn.csv", {"columns": ["down"]}, 720)],
)
def test_public_records_give_six_samples_a_window(name, options, window):
    found = measured_demand(SHARED / "data" / name, Reading(), DemandOptions(**options), window)
    assert found.samples.shape == (*found.means.shape, 6)
    assert np.nanmean(found.samples, axis=2) == pytest.approx(found.means)
