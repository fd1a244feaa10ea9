"""Records as training sees them: a real one at other loads, and invented ones."""

from pathlib import Path

import numpy as np
import pytest

from conftest import ROOT
from satoran_env.core.streams import Purpose, episode_keys
from satoran_env.harness.plugins.registry import registry_with
from satoran_env.pricing.engine.episodes import Episodes
from satoran_env.pricing.rules import slots
from satoran_env.pricing.sources import make_source
from satoran_env.pricing.training.variation import varied


def test_varied_traffic_has_other_sizes_and_the_same_price_ceilings(cli):
    hours = np.arange(144)
    traffic = 100 + 60 * np.sin(hours * np.pi / 12)
    rows = [f"2026-03-{1 + hour // 24:02}T{hour % 24:02}:00:00,{rate},{rate / 3}" for hour, rate in enumerate(traffic)]
    Path("traffic.csv").write_text("\n".join(["time,north_mbps,south_mbps", *rows]))
    cli("scenario", "import", "--demand", "traffic.csv", "--capacity", "2Gbit/s", "--window", "1h", "--out", "day.toml")
    record = make_source(None, "day.toml", {})
    keys = episode_keys(Purpose.TRAINING, 0, np.arange(50))
    plain, changed = (source.worlds(keys) for source in (record, *varied([record])))
    factors = changed[0].truth.baseline_request / plain[0].truth.baseline_request
    assert factors.min() < 0.85 < 1.15 < factors.max()
    assert np.allclose(Episodes(changed).states[:, slots.CEILING], Episodes(plain).states[:, slots.CEILING])


@pytest.mark.parametrize("track", ["traffic", "known-traffic"])
def test_invented_traffic_has_quiet_nights_and_can_be_served_as_an_import_can(track):
    registry = registry_with(ROOT / "plugins" / "practice.py")
    source = make_source(f"{track}:tenants=3:windows=48:contract_length=24", None, {}, registry)
    (worlds,) = source.worlds(episode_keys(Purpose.TRAINING, 0, np.arange(100)))
    requests = worlds.forecast.baseline_request
    night_shares = (requests.min(axis=-1) / requests.max(axis=-1)).mean(axis=1)
    assert night_shares.min() < 0.1 < 0.9 < night_shares.max()
    assert worlds.exact == (track == "known-traffic")
    for n in range(len(worlds)):
        assert (worlds[n].forecast.price_ceiling > 1.06).all()  # no going price is under 1
