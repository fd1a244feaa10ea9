import csv
import json
import os
import re
import shutil
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pytest

from conftest import CASES, run_process, write_plugin
from satoran_env.cli import main

NAMES = ["<script>document.title='run'</script>", "=1+1", "[bold]", "$x_1$", "../up", "_a|b&c%", r"$\oops{"]
BROWSER = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A finished tournament whose strategies, scenario and failure cause all have awkward names."""
    home = tmp_path_factory.mktemp("report")
    scenario = json.loads((CASES / "paper-2.json").read_text()) | {"name": "../<b>[red]"}
    (home / "market.json").write_text(json.dumps(scenario))
    write_plugin(home / "plugin.py", bad="raise ValueError('<img src=x>[/bold]')")
    field = ", ".join(f"{{strategy = 'random', label = {json.dumps(name)}}}" for name in NAMES)
    (home / "r.toml").write_text(
        "scenarios = ['market.json']\nplugins = ['plugin.py']\nepisodes = 6\nworkers = 1\n"
        f"strategies = ['bad', {field}]"
    )
    for arguments in (["tournament", home / "r.toml", "--out", home / "o"], ["report", home / "o"]):
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        assert not stop.value.code
    return home / "o"


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts, self.links = [], [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data.strip())


def assert_names_are_text(page):
    assert set(NAMES) <= set(page.texts)
    assert not {"script", "b"} & set(page.tags)
    assert len(page.links) == 4
    assert all(link.startswith("data:image/svg+xml") for link in page.links)


def test_the_page_is_self_contained_and_names_stay_text(run):
    page = Page((run / "report.html").read_text(encoding="utf-8"))
    assert_names_are_text(page)
    assert {"Leaderboard", "Head to head", "Performance profiles", "Profit against SLA risk", "One episode"} <= set(
        page.texts
    )


@pytest.mark.skipif(not BROWSER, reason="needs Chromium")
def test_the_page_shows_in_a_browser(run):
    from matplotlib.image import imread

    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", f"--user-data-dir={Path('profile').absolute()}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    address = (run / "report.html").as_uri()
    assert_names_are_text(Page(run_process(BROWSER, *flags, "--dump-dom", address)))
    run_process(BROWSER, *flags, "--window-size=1100,3500", f"--screenshot={Path('page.png').absolute()}", address)
    pixels = (imread("page.png")[..., :3] * 255).round()
    assert (pixels == [0x00, 0x72, 0xB2]).all(axis=-1).sum() > 50  # a colour that only the plots use


def test_plots_are_vectors_and_draw_names_as_they_are(run):
    drawn = "".join(ElementTree.parse(run / "plots" / "profiles.svg").getroot().itertext())
    assert all(name in drawn for name in NAMES[1:])
    assert sorted(path.name for path in (run / "plots").glob("*.pdf")) == [
        "episode.pdf",
        "leaderboard.pdf",
        "profiles.pdf",
        "risk.pdf",
    ]


def test_tables_keep_names_as_text(run):
    summary = json.loads((run / "leaderboard.json").read_text())
    assert set(NAMES) <= {row["strategy"] for row in summary["leaderboard"]}
    for name in ("leaderboard.csv", "episodes.csv"):
        with (run / name).open(encoding="utf-8-sig", newline="") as file:
            rows = list(csv.DictReader(file))
        assert {"'=1+1", "[bold]"} <= {row["strategy"] for row in rows}
        assert float(next(row for row in rows if row["strategy"] == "ao")["sla_gap"]) < 0  # numbers stay numbers
    latex = (run / "leaderboard.tex").read_text(encoding="utf-8")
    assert all(escaped in latex for escaped in [r"\$x\_1\$", r"\_a\textbar{}b\&c\%", r"\$\textbackslash{}oops\{"])
    from markdown_it import MarkdownIt

    page = Page(MarkdownIt().enable("table").render((run / "leaderboard.md").read_text(encoding="utf-8")))
    assert set(NAMES) <= set(page.texts)
    assert not {"script", "b", "img"} & set(page.tags)


def test_the_terminal_fits_80_columns_and_names_never_become_paths(cli, run):
    shutil.copy(run.parent / "market.json", "market.json")
    field = ",".join(f"random:label={name}" for name in NAMES[1:5])
    out = cli(
        "tournament",
        "--scenario",
        "market.json",
        "--strategies",
        f"{field},uniform-price",
        "--episodes",
        3,
        "--workers",
        1,
    ).out
    assert all(name in out for name in [*NAMES[1:5], "../<b>[red]"])
    assert max(map(len, out.splitlines())) <= 80
    assert re.search(r"uniform-price \* +[\d,]+ +[\d.]+%", out)
    assert [path.as_posix() for path in Path().rglob("*.sqlite")] == ["runs/b-red/results.sqlite"]
