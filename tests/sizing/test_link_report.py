"""The plots and the page of a tournament on a link."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from planning.logs import random_traffic
from satoran_env import save_scenario
from satoran_env.core.streams import Purpose
from satoran_env.sizing.play import Sized, play_sizer
from satoran_env.sizing.report import link_plots
from satoran_env.sizing.report.plots import period_figure
from satoran_env.sizing.scores import costs_of, sizing_trace
from satoran_env.sizing.sources import make_sizing_source
from satoran_strategies.sizers.flat import Flat
from sizing.periods import record, write_sizers

DAYS = ["--sla-period", "day", "--every", "1d", "--out", "run"]


@pytest.mark.parametrize("narrow", [False, True])
@pytest.mark.parametrize("tenants", [2, 11])
def test_a_period_shows_the_link_the_shares_and_the_misses(tenants, narrow):
    options = {"tenants": tenants, "weeks": 1, "kind": "orbit"}
    source = make_sizing_source("link", None, options, sla_period="day", capacity="0.6x")
    (period,) = source.periods(Purpose.VALIDATION, 0, [0])
    amounts = np.ones((tenants, 24))
    costs = costs_of(amounts, period)
    shares, misses = period_figure({"even": sizing_trace(Sized(amounts, 0.0), period)}, narrow).axes

    largest = costs.sizes.argmax()
    lowest, *_, highest, link = (patch.get_data().values for patch in shares.patches)
    assert lowest == pytest.approx(costs.reserves[largest])
    assert highest == pytest.approx(link)
    assert link == pytest.approx(period.link.capacity[period.start :])
    assert shares.get_title("left") == f"even: {np.count_nonzero(costs.fee)} of {tenants} SLAs broke"
    names = [text.get_text() for text in misses.get_yticklabels()]
    assert names[0] == period.names[largest]
    assert ("3 others" in names) == (tenants == 11)
    starts = [round(24 * path.vertices[0, 0]) for path in misses.collections[0].get_paths()]
    assert starts == np.flatnonzero(costs.window_misses[largest]).tolist() != []


def test_the_lines_of_slas_kept_agree_with_the_periods(cli, monkeypatch):
    drawn = []
    draw = link_plots.load_figure
    monkeypatch.setattr(link_plots, "load_figure", lambda *given: drawn.append(draw(*given)) or drawn[-1])
    plugin = write_sizers(failing="raise ValueError")
    entered = ["--plugin", plugin, "--sizers", "failing", "--track", "link", "--tenants", 3, "--episodes", 4]
    cli("tournament", *entered, *DAYS)
    cli("report", "run")

    source = make_sizing_source("link", None, {"tenants": 3}, sla_period="day", every="1d")
    periods = sorted(source.periods(Purpose.TOURNAMENT, 0, range(4)), key=lambda period: period.link.load)
    costs = [costs_of(play_sizer(Flat(), period).reserves, period) for period in periods]
    flat, failing = drawn[0].axes[0].lines
    assert flat.get_xdata() == pytest.approx([period.link.load for period in periods])
    assert flat.get_ydata() == pytest.approx([each.kept.sum() / each.counted.sum() for each in costs])
    assert not failing.get_ydata().any()
    page = Path("run/report.html").read_text()
    assert "SLAs kept against the load" in page
    assert "Capacity against misses" not in page
    assert "tenant with most traffic" not in page


def test_a_record_at_one_load_is_drawn_with_its_tenants_names_as_text(cli):
    usage = random_traffic(np.random.default_rng(0), 2, days=10).set_axis(["others", "$a^$ <b>"], axis=1)
    save_scenario(record(usage, demand_unit="Mbit/s"), "record.json")
    cli("tournament", "--scenario", "record.json", "--capacity", "4x", "--sizers", "flat", "--episodes", 2, *DAYS)
    cli("report", "run", "--worst")
    cli("episode", "run", "--strategy", "flat", "--plot", "replay.svg")

    assert "at a load of 0.25" in Path("run/plots/load.svg").read_text()
    for plot in ("run/plots/episode.svg", "run/plots/worst-1.svg", "replay.svg"):
        assert ">$a^$ &lt;b&gt;<" in Path(plot).read_text()
        assert ">others<" in Path(plot).read_text()
    page = Path("run/report.html").read_text()
    assert "The proven bound is a cost of 0." in page
    assert "a bound of -0" not in page


def test_the_worst_period_is_the_one_that_cost_most_beyond_its_bound(cli):
    cli("tournament", "--track", "link", "--tenants", 2, "--sizers", "flat", "--episodes", 12, *DAYS)
    cli("report", "run", "--worst")
    rows = pd.read_csv("run/episodes.csv")
    beyond = rows["bound"] - rows["reward"]
    worst = rows["episode"][beyond.idxmax()]
    assert worst != rows["episode"][(beyond / rows["bound"].abs().replace(0, 1)).idxmax()]
    assert f"flat: episode {worst} of" in Path("run/report.html").read_text()
