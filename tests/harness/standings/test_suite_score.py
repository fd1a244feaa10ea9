"""The suite's score, on invented results whose true score is known."""

import numpy as np
import pytest

from markets import setting_results
from satoran_env.harness.standings.results import Played
from satoran_env.harness.standings.suite_score import suite_rows
from satoran_env.pricing.contest import PRICING


def setting(closed, scale=1.0, group="a", breaching=()):
    """``closed`` is each entrant's share of the headroom in each episode. A name such as "pool/1" is in a pool."""
    episodes = len(next(iter(closed.values())))
    entrants = []
    for name, own in ({"constant": np.zeros(episodes)} | closed).items():
        scores = dict.fromkeys(PRICING.measures.if_failed, np.zeros(episodes)) | {
            "reward": scale * (90 + 10 * np.asarray(own))
        }
        scores["guaranteed_breach_rate"] = np.full(episodes, float(name in breaching))
        entrants.append(Played(name, name.split("/")[0] if "/" in name else None, scores, {}, None))
    return setting_results(entrants, np.full(episodes, 100 * scale), must_comply=True, group=group)


def rows(settings, reference="constant"):
    return {row["strategy"]: row for row in suite_rows(settings, reference)}


def test_settings_count_equally_and_none_can_swamp_the_rest():
    found = rows(
        [
            setting({"mine": [0.4, 0.6], "cheat": [3, 3]}, scale=1e6, breaching=["cheat"]),
            setting({"mine": [0.8] * 50, "cheat": [0.3] * 50}),
            setting({"mine": [-40, -60, -50], "cheat": [0.3] * 3}, group="b"),
        ]
    )
    assert list(found) == ["cheat", "mine", "constant"]
    assert found["mine"]["score"] == pytest.approx((0.5 + 0.8 - 1) / 3)
    assert found["mine"]["tracks"] == pytest.approx({"a": 0.65, "b": -1})
    assert found["cheat"]["score"] == pytest.approx((0 + 0.3 + 0.3) / 3)


@pytest.mark.parametrize(
    "truths", [[0.5] * 6, [-1.0] * 6, [-3, -1.2, -1, -0.8, 0, 0.6]], ids=["inside", "at", "across"]
)
def test_the_interval_covers_the_true_score_wherever_the_limit_falls(truths):
    rng, truth, covered = np.random.default_rng(0), np.clip(truths, -1, 1).mean(), 0
    for _ in range(150):
        settings = [setting({"mine": mean + 1 - rng.exponential(size=30)}) for mean in truths]
        low, high = rows(settings)["mine"]["score_interval"]
        covered += low <= truth <= high
        assert high - low < 0.75  # an interval of all possible scores would cover too
    assert covered >= 0.92 * 150


def test_pairing_finds_a_small_lead_and_a_pool_allows_for_its_seeds():
    rng, settings = np.random.default_rng(0), []
    for _ in range(4):
        luck = rng.normal(0.3, 1, 40)
        seeds = {f"pool/{n}": luck + 0.05 + offset for n, offset in enumerate([-0.1, 0, 0.1])}
        settings.append(setting({"rival": luck, "twin": luck, "mine": luck + rng.normal(0.05, 0.02, 40)} | seeds))
    found = rows(settings, "rival")
    assert found["mine"]["score_interval"][0] < found["rival"]["score"]
    verdicts = [found[name]["verdict"] for name in ("mine", "twin", "pool", "rival")]
    assert verdicts == ["better", "indistinguishable", "indistinguishable", "reference"]
    margin = 4.303 * 0.1 / np.sqrt(3)  # Student's, from three seeds
    assert found["pool"]["difference_from_reference_interval"] == pytest.approx(
        [0.05 - margin, 0.05 + margin], abs=2e-3
    )
