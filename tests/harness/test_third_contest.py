"""A contest that the product does not have: guess the roll of a die. The harness runs it as it runs the other two."""

import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from satoran_env.core.options import Configurable
from satoran_env.harness.contest import Contest
from satoran_env.harness.plugins.kinds import AnyTrack, Kind
from satoran_env.harness.plugins.registry import Registry
from satoran_env.harness.report.page import write_report
from satoran_env.harness.report.presentation import Presentation
from satoran_env.harness.rules import Rules
from satoran_env.harness.runs.assembly import assemble
from satoran_env.harness.runs.loading import load_results
from satoran_env.harness.runs.playing import play_missing
from satoran_env.harness.standings.leaderboard import summarise


class Die(AnyTrack):
    name = "die"


class Guesser(Configurable):
    name = "one"
    guess: float = 1.0


class DiceRules(Rules):
    name = "dice"
    usual_track = Die

    def episodes(self, source, seed, numbers):
        return [SimpleNamespace(key=n, roll=np.random.default_rng([seed, n]).integers(1, 7)) for n in numbers]

    def play(self, entrant, source, episode):
        return entrant.create().guess

    def score(self, outcome, episode):
        return {"reward": 25 - (outcome - episode.roll) ** 2, "decision_seconds": 0.0, "played_at": time.time()}

    def bound(self, episode):
        return {"bound": 25.0}


class Dice(Contest):
    kind = Kind(base=Guesser, noun="guesser", plural="guessers", built_in=(Guesser,))
    rules = DiceRules()
    reference = "one"
    controls = ("one",)
    presentation = Presentation(kind, "one")


def played(episodes):
    tournament = assemble(Dice(), Registry(), ["one:guess=3.5:label=middle"], episodes=episodes)
    play_missing(tournament, Path("run"), lambda *progress: None)
    return load_results(Path("run"), Dice())


def test_a_third_contest_is_played_resumed_ranked_and_reported():
    Path("run").mkdir()
    earlier = played(episodes=20)
    results = played(episodes=60)
    before, after = (run.settings[0].entrants[0].stored["played_at"] for run in (earlier, results))
    assert (after[:20] == before).all()
    assert (after[20:] > before.max()).all()

    summary = summarise(results)
    first, second = summary["leaderboard"]
    rolls = np.array([episode.roll for episode in DiceRules().episodes(None, 0, range(60))])
    assert (first["strategy"], first["verdict"], second["strategy"]) == ("middle", "better", "one")
    assert first["share_of_bound"] == pytest.approx(1 - np.mean((rolls - 3.5) ** 2) / 25)

    assert "middle ranks first" in write_report(results, summary, Path("run")).read_text()
