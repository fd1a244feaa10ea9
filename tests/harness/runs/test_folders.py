"""Run folders that are locked, and progress where nothing can draw it."""

import errno
import sqlite3
import sys
import warnings
from contextlib import closing
from pathlib import Path

import pytest

from satoran_env import InputError
from satoran_env.core.folders import exclusive
from satoran_env.core.progress import progress_bar
from satoran_env.harness.runs.store import open_store


def test_a_locked_store_names_the_cause_and_not_the_disk(cli, monkeypatch):
    monkeypatch.setattr("satoran_env.harness.runs.store._PATIENCE_SECONDS", 0.01)
    with open_store(Path(), create=True), closing(sqlite3.connect("results.sqlite")) as other:
        other.execute("BEGIN EXCLUSIVE")
        said = cli("report", ".", status=2).err
    assert "close the other program" in said
    assert "space" not in said


@pytest.mark.skipif(sys.platform == "win32", reason="flock is POSIX")
@pytest.mark.filterwarnings("ignore:.*flock")
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_without_flock_a_folder_is_still_held_and_a_dead_runs_lock_is_named(monkeypatch, code):
    def refuse(*_):
        raise OSError(code, "no locks here")

    monkeypatch.setattr("fcntl.flock", refuse)
    with exclusive(Path("o")), pytest.raises(InputError, match="another run") as refusal, exclusive(Path("o")):
        pass
    lock = Path(str(refusal.value).rpartition("delete ")[2])
    lock.write_text("4242\nanother-machine\n")
    with pytest.raises(InputError, match=lock.name), exclusive(Path("o")):
        pass
    lock.unlink()
    with exclusive(Path("o")):
        assert lock.exists()


def test_a_notebook_without_ipywidgets_gets_no_warning(monkeypatch):
    monkeypatch.setattr("rich.console._is_jupyter", lambda: True)
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    with warnings.catch_warnings(record=True, action="always") as said, progress_bar("Playing") as update:
        update(1, 2)
    assert not said
