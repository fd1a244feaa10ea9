import gymnasium
import numpy as np
import pytest

from conftest import ROOT
from satoran_env import observation_features
from satoran_env.pricing.observation.features import LAYOUTS


def named(observation, version):
    features = observation_features(3, version=version)
    return {(feature.name, feature.tenant): value for feature, value in zip(features, observation, strict=True)}


def test_the_second_version_holds_the_first_and_sums_up_the_past():
    envs = [gymnasium.make(f"satoran_env:SatORAN-v{n}", track="volatile", tenants=3) for n in (0, 1)]
    seen, capacities = [env.reset(seed=0)[0] for env in envs], []
    for _ in range(16):
        steps = [env.step(np.full(3, 0.7)) for env in envs]
        seen = [step[0] for step in steps]
        capacities.append(steps[0][4]["capacity"])
        assert named(seen[0], 0).items() <= named(seen[1], 1).items()
    misses = np.array(capacities) / (300 * (1 + 0.16 * np.sin(2 * np.pi * np.arange(16) / 14))) - 1
    features = named(seen[1], 1)
    assert (features["worst_miss", None], features["miss_spread", None]) == pytest.approx(
        (misses.min(), misses.std()), abs=1e-6
    )
    assert sum(features["request_share", i] for i in range(3)) == pytest.approx(1)


def test_naming_no_version_still_gives_the_first():
    with pytest.warns(UserWarning, match="latest versioned"):
        assert gymnasium.make("satoran_env:SatORAN").spec.id == "SatORAN-v0"


def test_the_manual_lists_every_feature_as_the_table_has_it():
    page = (ROOT / "docs/reference/observation.md").read_text(encoding="utf-8")
    for block in LAYOUTS[-1]:
        for n, feature in enumerate(block):
            row = (
                f"| {n} | `{feature.name}` | {feature.unit} | {feature.low:g} to {feature.high:g} | {feature.meaning} |"
            )
            assert row in page, "run: make docs"
