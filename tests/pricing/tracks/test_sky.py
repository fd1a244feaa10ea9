"""The orbit track's geometry against Skyfield, its link against 3GPP TR 38.821, and its rain against its definition."""

import numpy as np
import pytest
from scipy import stats
from sgp4.api import WGS72, Satrec
from skyfield.api import EarthSatellite, load, wgs84

from satoran_env.market.orbits import Constellation, LinkBudget, Rain


@pytest.mark.parametrize("latitude", [15, 35, 55])
def test_the_nearest_range_agrees_with_skyfield(latitude):
    """SGP4 and WGS84 know that the Earth is flattened, which moves a satellite by tens of kilometres."""
    sky, scale, seconds = Constellation(), load.timescale(builtin=True), np.arange(0, 1200, 60.0)
    times, site = scale.utc(2026, 4, 27, 0, 0, seconds), wgs84.latlon(latitude, 20)
    ranges = []
    for node, stagger in zip(sky.nodes, sky.stagger, strict=True):
        for anomaly in stagger + 2 * np.pi * np.arange(sky.per_plane) / sky.per_plane:
            elements = Satrec()
            days = 27_876.0  # from the end of 1949 to that day
            elements.sgp4init(WGS72, "i", 1, days, 0, 0, 0, 1e-6, 0, sky.inclination, anomaly, sky.motion * 60, node)
            elevation, _, distance = (EarthSatellite.from_satrec(elements, scale) - site).at(times).altaz()
            ranges.append(np.where(elevation.degrees >= 10, distance.km, np.inf))
    among_stars = np.radians(20 + 15 * times[0].gmst)
    ours = sky.nearest_range(np.array(np.radians(latitude)), np.array(among_stars), seconds)
    assert np.ptp(ours) > 300
    assert ours == pytest.approx(np.min(ranges, axis=0), abs=30)


def test_the_link_gives_the_published_case():
    distance, link = np.array(Constellation(altitude_km=600).slant_range(np.radians(30))), LinkBudget(losses_db=0.8)
    assert link.path_loss_db(distance) == pytest.approx(179.1, abs=0.05)
    assert link.carrier_to_noise_db(distance) == pytest.approx(8.5, abs=0.15)
    assert link.attenuated(link.rate(distance), np.array(6.0)) == pytest.approx(
        LinkBudget(losses_db=6.8).rate(distance)
    )


def test_rain_has_its_climate_and_its_memory():
    loss = Rain().attenuation_db(np.random.default_rng(0).normal(size=(40_000, 13)), 300)
    assert (loss[:, -1] > 0).mean() == pytest.approx(0.054, abs=0.005)
    assert np.quantile(loss[:, -1], 0.99) == pytest.approx(np.exp(-2.47 + 1.68 * stats.norm.isf(0.01)) - 1.25, rel=0.12)
    knee, memory = stats.norm.isf(0.054), np.exp(-2e-4 * 3600)
    both = stats.multivariate_normal.cdf([-knee, -knee], cov=[[1, memory], [memory, 1]])
    assert ((loss[:, 0] > 0) & (loss[:, 12] > 0)).mean() == pytest.approx(both, rel=0.15)
