"""Tournaments on markets that are fixed, short of capacity or measured."""

import warnings
from pathlib import Path

import numpy as np
import pytest

from conftest import CASES, by_name, write_plugin
from satoran_env import Decision, Replay, Strategy, load_scenario, run_tournament, save_scenario
from satoran_env.harness.entrants import make_entrant
from satoran_env.harness.plugins.registry import installed
from satoran_env.harness.runs import playing as harness
from satoran_env.harness.runs.loading import load_results
from satoran_env.harness.settings import make_settings
from satoran_env.pricing.contest import PRICING
from satoran_env.pricing.market_rules import Repeats
from satoran_env.pricing.plugin import STRATEGY


@pytest.mark.parametrize(("name", "plays"), [("optimal", 2), ("random", 6)])
def test_a_fixed_market_is_solved_twice_unless_the_strategy_draws_numbers(name, plays):
    (setting,) = make_settings(PRICING.rules, None, [CASES / "paper-4.json"], None, {}, installed())
    worlds, source = setting.episodes(0, range(6)), setting.source
    entrant = make_entrant(name, STRATEGY, installed())
    outcomes = list(map(Repeats(entrant, source).play, worlds))
    assert len(set(map(id, outcomes))) == plays
    assert [outcome.reward for outcome in outcomes] == [
        PRICING.rules.play(entrant, source, world).reward for world in worlds
    ]


def test_a_fixed_market_has_one_bound_but_its_own_samples_and_counts_its_outages(cli, monkeypatch):
    scenario, jobs, make_jobs = load_scenario(CASES / "paper-4.json"), [], harness._jobs
    save_scenario(scenario.replace(capacity=scenario.capacity * (np.arange(14) != 3)), "outage.json")
    monkeypatch.setattr(harness, "_jobs", lambda *asked: (jobs.append(job) or job for job in make_jobs(*asked)))
    plugin = write_plugin(chatty="return Decision(view.prices, notes=('steady', f'{view.rng.random()}' * 99))")
    command = ["tournament", "--scenario", "outage.json", "--plugin", plugin, "--strategies", "chatty", "--out", "o"]
    summary = cli(*command, "--episodes", 20, "--workers", 1, "--json").json
    assert [job.episodes for job in jobs if job.entrant.key == "bound"] == [(0,)]
    assert summary["settings"][0]["unservable_share"] == pytest.approx(1 / 14)
    notes = by_name(summary)["chatty"]["notes"]
    assert (notes[0], list(map(len, notes[1:]))) == ("steady", [300] * 4)
    shown = cli(*command, "--episodes", 20).text
    assert shown.count("chatty: steady") == 1
    assert "no price could serve, which the market rations: 7.1%" in shown
    assert "SLA gaps are simulated" in shown
    (setting,) = load_results(Path("o"), PRICING).settings
    ao = next(entrant.scores for entrant in setting.entrants if entrant.label == "ao")
    assert len(set(ao["reward"])) == len(set(setting.bound)) == 1 < len(set(ao["violation_rate"]))


def test_measured_violations_are_pooled_over_episodes():
    base, windows = load_scenario(CASES / "paper-2.json"), 200
    samples = np.zeros((2, windows, 4))
    samples[0, -6:-1, 0] = 1e6  # five spikes that no reserve could hold, close together
    record = base.replace(
        capacity=np.full(windows, 3 * base.capacity.max()),
        baseline_request=base.baseline_request[:, :1].repeat(windows, axis=1),
        demand_samples=samples,
        replay=Replay(episode_length=10),
    )
    row = run_tournament(["ao"], scenario=record, workers=1).set_index("strategy").loc["ao"]
    share = 5 / (2 * 80 * 4)  # of the tenants' samples in the record's last 40%
    assert row.sla_measured
    assert (row.violation_rate, row.sla_gap) == pytest.approx((share, share - base.violation_target.min()))


def test_an_entrant_that_does_not_fit_some_sizes_is_named_before_anything_is_played(monkeypatch):
    class Eight(Strategy):
        name = "eight"

        def decide(self, view):
            return Decision(np.ones(8))

    class Declared(Eight):
        name = "declared"
        tenant_counts = (8,)

    said, said_by_round, make_jobs = [], [], harness._jobs
    monkeypatch.setattr(harness, "_jobs", lambda *asked: said_by_round.append(said[:]) or make_jobs(*asked))
    with warnings.catch_warnings(action="always"):
        warnings.showwarning = lambda message, *_: said.append(str(message).partition(". It will lose")[0])
        run_tournament([Declared, Eight], sweep={"tenants": [2, 3, 8]}, episodes=1, workers=1)
    misfits = "fit 2 of the 3 settings, those with 2 or 3 tenants"
    declared = f"declared does not {misfits}: its tenant_counts is (8,)"
    found = f"eight seems not to {misfits}: it failed its first episodes there, but plays with 8 tenants"
    assert said_by_round == [[declared], [declared, found]]
