"""A tournament leads with its answer, and a paper's caption stays short."""

import re
from pathlib import Path

from satoran_env.harness.report.standings_text import headline
from satoran_env.pricing.contest import PRICING


def test_a_tournament_leads_with_its_winner_and_keeps_the_notes_out_of_the_caption(cli):
    command = [
        "tournament",
        "--track",
        "volatile",
        "--tenants",
        "2",
        "--strategies",
        "ppo,informed:futures=8",
        "--episodes",
        "30",
        "--out",
        "run",
    ]
    summary = cli(*command, "--workers", 1, "--json").json
    winner, second = summary["leaderboard"][:2]
    assert cli(*command).text.startswith(
        f"ppo ranks first, with {winner['share_of_bound']:.2%} of the proven bound. "
        f"It is significantly better than {second['strategy']}."
    )
    latex = Path("run/leaderboard.tex").read_text()
    caption = re.search(r"\\caption\{(.*)\}", latex)[1]
    assert len(re.findall(r"\.( |$)", caption)) == 2
    assert "\n% informed:futures=8 is an oracle" in latex


def test_a_run_that_is_too_short_for_a_verdict_says_so(cli):
    said = cli(
        *[
            "tournament",
            "--track",
            "traffic",
            "--tenants",
            "2",
            "--sizers",
            "tracking",
            "--episodes",
            "1",
            "--workers",
            "1",
        ]
    ).text
    assert re.match(r"\w+ ranks first.* There are too few episodes to compare it with \w+\.", said)


def test_a_suite_against_the_oracle_does_not_blame_it_for_breaches():
    rows = [
        {"strategy": "hedged", "score": 0.7, "verdict": "worse", "yardstick": ""},
        {"strategy": "informed", "score": 0.8, "verdict": "reference", "yardstick": "estimate"},
    ]
    said = headline({"suite": rows, "reference": "informed"}, PRICING.presentation)
    assert said == "hedged has the highest score, 70.0%. That is significantly less than informed."
