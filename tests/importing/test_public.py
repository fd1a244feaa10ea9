"""The public records: how their files arrive, and what is made of them."""

import hashlib
import socket
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from conftest import SHARED, needs_shared
from satoran_env import InputError, load_scenario
from satoran_env.contests.choice import SIZING
from satoran_env.harness.plugins.registry import installed
from satoran_env.importing.public import sources
from satoran_env.market.scenario import record_of

CONTENT = b"time,north\n" * 1_000
SOURCE = sources.Source("a/b", "c0", "data/a log.csv", hashlib.sha256(CONTENT).hexdigest(), "It is by a test.")


@pytest.fixture(autouse=True)
def _no_network(monkeypatch):
    """The host is a port of this machine on which nothing listens."""
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        monkeypatch.setattr(sources, "HOST", f"http://127.0.0.1:{unused.getsockname()[1]}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("SATORAN_DATA", "data")
        yield


@pytest.fixture
def hosted(monkeypatch):
    file = Path("host/a/b/c0/data/a log.csv")
    file.parent.mkdir(parents=True)
    file.write_bytes(CONTENT)
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory="host")) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setattr(sources, "HOST", f"http://127.0.0.1:{server.server_port}")
        yield file
        server.shutdown()


def test_a_file_is_fetched_once_with_its_terms(hosted, capsys):
    assert sources.fetch(SOURCE).read_bytes() == CONTENT
    assert "It is by a test." in capsys.readouterr().err
    hosted.unlink()
    assert sources.fetch(SOURCE) == Path("data/a log.csv")
    assert not capsys.readouterr().err


@pytest.mark.parametrize(("spoil", "cause"), [(Path.unlink, "answered 404"), (lambda f: f.write_text("x"), "SHA-256")])
def test_a_failed_download_leaves_nothing_and_says_what_to_put_where(hosted, spoil, cause):
    spoil(hosted)
    with pytest.raises(InputError, match=rf"(?s){cause}.*Put these files in data,.*a log.csv, from http.*/a%20log.csv"):
        sources.fetch(SOURCE)
    assert not list(Path("data").iterdir())


def test_a_file_that_differs_is_refused_and_kept(hosted):
    Path("data").mkdir()
    Path("data/a log.csv").write_text("mine")
    with pytest.raises(InputError, match=r"a log\.csv is not the published file"):
        sources.fetch(SOURCE)
    assert Path("data/a log.csv").read_text() == "mine"


def test_with_no_network_the_suite_lists_every_file(cli):
    said = cli("tournament", "--suite", "records", status=2).text
    assert "could not be reached" in said
    assert all(source.address in said for source in sources.SOURCES)


@needs_shared
def test_the_suite_plays_the_later_parts_and_training_gets_only_what_lies_before(cli, monkeypatch):
    monkeypatch.setenv("SATORAN_DATA", str(SHARED / "data/raw"))
    cli("scenario", "fetch")
    settings = SIZING.suites["records"].make_settings(SIZING.rules, installed())
    for setting, file in zip(settings, ["esnet", "abilene", "lte", "lte-on-oman"], strict=True):
        assert setting.recorded_episodes == setting.planned_episodes
        (first,) = setting.episodes(0, [0])
        earlier = load_scenario(f"records/{file}-earlier.json")
        record = record_of(earlier)
        last = pd.Timestamp(record.clock.time_of(int(record.ticks[-1]))).tz_localize(None)
        assert first.times[first.start] - last == pd.Timedelta("1h")

    (day,) = settings[1].episodes(0, [6])
    summed = pd.read_csv(SHARED / "data/abilene_two_weeks.csv", index_col=0)
    assert day.own_samples.reshape(12, -1) == pytest.approx(summed.tail(288).to_numpy().T, abs=0.006)
    (week,) = settings[2].episodes(0, [0])
    cells = pd.read_csv(SHARED / "data/lte_cells_hourly.csv", index_col=0, parse_dates=True)
    assert np.nansum(week.own_samples, axis=(1, 2)) == pytest.approx(cells["2018-04-23":"2018-04-29"].sum(), rel=1e-5)
