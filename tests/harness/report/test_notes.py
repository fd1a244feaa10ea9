"""No table contradicts itself without a note."""

import re

import numpy as np
import pytest
from PIL import Image, ImageCms, ImageColor
from scipy.spatial.distance import pdist
from scipy.stats import norm

from markets import setting_results
from satoran_env.harness.report.figures import distinct_colours, look, looks
from satoran_env.harness.standings.leaderboard import summarise
from satoran_env.harness.standings.results import Played, Results
from satoran_env.pricing.contest import PRICING

NOISE = norm.ppf((np.arange(30) + 0.5) / 30)


def summary_of(**leads):
    played = [
        Played(
            name,
            None,
            dict.fromkeys(PRICING.measures.if_failed, np.zeros(30)) | {"reward": 100 + 10 * NOISE[::-1] + lead},
            {},
            None,
        )
        for name, lead in ({"ao": 0, "constant": 0} | leads).items()
    ]
    return summarise(Results(PRICING, 0, (), [setting_results(played, np.full(30, 1e3))], "ao"))


def test_each_seeming_contradiction_names_its_strategies():
    ties = {f"tie{n}": NOISE * (n + 2) for n in range(6)}
    lucky = np.where(np.arange(30) % 5 < 2, 10.0, -0.1)
    said = PRICING.presentation.footnotes(summary_of(near=NOISE + 0.42, just=NOISE + 0.58, lucky=lucky, **ties))
    assert [note.split(", ")[0] for note in said] == [
        "near: the interval leaves out zero",
        "lucky: the verdict follows the mean reward",
        "just: the verdict in head_to_head.csv differs",
    ]
    assert PRICING.presentation.footnotes(summary_of(clear=NOISE + 5)) == []


def test_a_strategy_keeps_its_look_from_run_to_run():
    assert look("mine") == {"color": "#6db420", "marker": "P"}
    assert len({look(f"mine:margin={n}")["color"] for n in range(20)}) == 20


def test_names_in_one_plot_get_colours_that_differ():
    def lab(colours):
        """CIELAB, by LittleCMS: another space and other code than the product's."""
        image = Image.new("RGB", (len(colours), 1))
        image.putdata([ImageColor.getrgb(colour) for colour in colours])
        converted = ImageCms.profileToProfile(image, *map(ImageCms.createProfile, ("sRGB", "LAB")), outputMode="LAB")
        return np.array([converted.getpixel((n, 0)) for n in range(len(colours))]) * [100 / 255, 1, 1]

    def nearest_pair(styles):
        return pdist(lab([style["color"] for style in styles])).min()

    built_in = ["ao", "constant", "random", "hedged", "ppo", "optimal", "clearing", "sampling"]
    fields = [[*built_in, *(f"mine{field}:margin={n}" for n in range(8))] for field in range(20)]
    assert min(nearest_pair(map(look, names)) for names in fields) < 3  # which no eye can tell apart
    assert min(nearest_pair(looks(names).values()) for names in fields) > 15
    assert looks(["mine", "random"])["mine"] == look("mine")
    assert pdist(lab(distinct_colours(16))).min() > 15


def test_no_interval_passes_the_bound():
    summary = summary_of(close=np.where(np.arange(30) == 0, 600, 900) - 10 * NOISE[::-1])
    row = summary["leaderboard"][0]
    assert row["share_of_bound"] == pytest.approx(0.99)
    for key in ("share_of_bound", "headroom_closed"):
        low, high = row[f"{key}_interval"]
        assert low < 0.97 and high == 1
    assert re.fullmatch(r"99.000% \(9\d.\d+ to 100\)", PRICING.presentation.ranking["Share of bound"](row))
    assert " ± " in PRICING.presentation.ranking["Share of bound"](summary["leaderboard"][1])


@pytest.mark.parametrize(
    ("share", "shown"), [(1.0, "100%"), (0.996, "over 99%"), (1 / 14, "7.1%"), (4e-7, "0.00004%"), (12.34, "1200%")]
)
def test_a_share_is_never_written_with_an_exponent(share, shown):
    summary = summary_of()
    summary["settings"][0]["unservable_share"] = share
    assert f"which the market rations: {shown}." in PRICING.presentation.footnotes(summary)[-1]
