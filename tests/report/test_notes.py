"""No table contradicts itself without a note."""

import numpy as np
from scipy.stats import norm

from satoran_env.report import notes
from satoran_env.report.figures import look
from satoran_env.standings.leaderboard import summarise
from satoran_env.standings.results import FAILED, Played, Results, SettingResults

NOISE = norm.ppf((np.arange(30) + 0.5) / 30)


def summary_of(**leads):
    played = [
        Played(name, None, dict.fromkeys(FAILED, np.zeros(30)) | {"reward": 100 + 10 * NOISE[::-1] + lead}, {}, None)
        for name, lead in ({"ao": 0, "constant": 0} | leads).items()
    ]
    return summarise(Results(0, {}, [SettingResults("s", {}, False, np.full(30, 1e3), np.zeros(30, bool), played)]))


def test_each_seeming_contradiction_names_its_strategies():
    ties = {f"tie{n}": NOISE * (n + 2) for n in range(6)}
    lucky = np.where(np.arange(30) % 5 < 2, 10.0, -0.1)
    said = notes.footnotes(summary_of(near=NOISE + 0.42, just=NOISE + 0.58, lucky=lucky, **ties))
    assert [note.split(", ")[0] for note in said] == [
        "near: the interval leaves out zero",
        "lucky: the verdict follows the mean reward",
        "just: the head-to-head verdict differs",
    ]
    assert notes.footnotes(summary_of(clear=NOISE + 5)) == []


def test_a_strategy_keeps_its_look_from_run_to_run():
    assert look("mine") == {"color": "#6db420", "marker": "P"}
    assert len({look(f"mine:margin={n}")["color"] for n in range(20)}) == 20
