import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from conftest import CASES, by_name
from satoran_env import InputError, load_scenario
from satoran_env.core.streams import Purpose, episode_keys
from satoran_env.pricing.contest import PRICING
from satoran_env.pricing.worlds.record import RecordSource
from satoran_env.records.record import Replay


@pytest.fixture
def record(cli):
    """400 minutes with gaps. Each capacity's decimals are its window's number, so an episode shows where it was cut."""
    rng = np.random.default_rng(0)
    minutes = np.cumsum(1 + 5 * (rng.random(400) < 0.04))
    pd.DataFrame({"time": 60 * minutes, "mbps": rng.integers(150, 300, 400) + np.arange(400) / 1000}).to_csv(
        "log.csv", index=False
    )
    pd.DataFrame(100 + np.arange(50)[:, None] + rng.uniform(0, 9, (50, 3)), columns=list("abc")).to_csv(
        "d.csv", index=False
    )
    cli("scenario", "import", "--capacity", "log.csv", "--demand", "d.csv", "--episode-length", 6, "--out", "s.toml")
    return load_scenario("s.toml")


def places(worlds):
    return (worlds.truth.capacity % 1 * 1000).round().astype(int)


def test_episodes_never_span_a_gap_and_parts_never_overlap(record):
    source = RecordSource(record)
    training, validation = (places(source.worlds(episode_keys(p, 0, np.arange(3000)))[0]) for p in list(Purpose)[:2])
    played = places(source.in_order(0, np.arange(source.episodes)))
    assert training.max() < validation.min() <= validation.max() < 240 <= played.min()
    assert (np.diff(played.ravel()) > 0).all()  # in time order, and no window twice
    assert len(record.gaps) > 5
    for episodes in (training, validation, played):
        assert (np.diff(episodes) == 1).all()
        assert not np.isin(episodes[:, 1:], record.gaps).any()


def test_repeated_demand_does_not_leak_across_the_split(record):
    assert not set(record.baseline_request[0, :240]) & set(record.baseline_request[0, 240:])


@pytest.mark.parametrize("offset", [0, 3])
def test_forecasts_use_only_earlier_data(record, offset):
    original = RecordSource(record).in_order(0, np.array([4]))
    later = 1 + (np.arange(400) >= places(original)[0, offset])
    doubled = record.replace(capacity=record.capacity * later, baseline_request=record.baseline_request * later)
    changed = RecordSource(doubled).in_order(0, np.array([4]))
    known = slice(offset + 3)
    assert np.array_equal(original.forecast.capacity[:, known], changed.forecast.capacity[:, known])
    assert np.array_equal(original.forecast.baseline_request[..., known], changed.forecast.baseline_request[..., known])
    assert original.forecast.forecast_error == changed.forecast.forecast_error
    assert not np.array_equal(original.truth.capacity, changed.truth.capacity)
    assert original.forecast.forecast_error.capacity == pytest.approx(150 / 12**0.5 / 225, rel=0.15)


def test_a_record_trains_and_plays_each_episode_once_with_block_intervals(cli, record):
    from satoran_env.harness.runs.loading import load_results
    from satoran_env.harness.standings.statistics import estimate

    Path("small.toml").write_text("validation_episodes = 16\n[ppo]\nn_envs = 64\nwidth = 16")
    cli("train", "small.toml", "--scenario", "s.toml", "--steps", 1000, "--out", "m")
    said = cli(
        "tournament",
        "--scenario",
        "s.toml",
        "--strategies",
        "ppo:model=m,hedged:samples=32",
        "--episodes",
        999,
        "--out",
        "o",
        "--json",
    )
    episodes, setting = RecordSource(record).episodes, load_results(Path("o"), PRICING).settings[0]
    assert f"holds only {episodes}" in said.err
    assert all((row["episodes"], row["failures"]) == (episodes, 0) for row in said.json["leaderboard"])
    assert all((entrant.scores["reward"] <= setting.bound).all() for entrant in setting.entrants)
    rewards = setting.entrants[0].scores["reward"][None]
    assert (
        by_name(said.json)["ppo:model=m"]["reward_interval"]
        == estimate(rewards, np.ones(episodes), dependent=True).interval
    )


def test_a_record_too_short_for_its_episodes_is_refused(record):
    with pytest.raises(InputError, match="Lower episode_length"):
        RecordSource(record.replace(replay=Replay(episode_length=150)))


@pytest.mark.parametrize("profile", [None, 1.0])
def test_long_episodes_take_no_more_memory_than_a_few_copies_of_the_record(profile):
    baseline = np.random.default_rng(0).uniform(250, 300, (16, 4_000))
    market = load_scenario(CASES / "paper-16.json").replace(capacity=3_000.0, baseline_request=baseline)
    source = RecordSource(market.replace(replay=Replay(episode_length=500), spread_profile=profile))
    RecordSource(market.replace(replay=Replay(episode_length=1))).in_order(0, np.array([0]))  # loads SciPy
    tracemalloc.start()
    source.in_order(0, np.array([0]))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40e6  # every training episode at once would be 83 MB for each array
