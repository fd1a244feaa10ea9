"""Inside a worker: open what a job brings, and play its episodes."""

import contextlib
import math
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from satoran_env.core.errors import InputError, describe, full_traceback
from satoran_env.harness.plugins.files import activate
from satoran_env.harness.rules import Terms, seed_globally
from satoran_env.harness.workers.jobs import BOUND, EpisodeResult, Job, Parcel
from satoran_env.harness.workers.watch import LoadWatch

_MOST_NOTES = 5
_NOTE_LENGTH = 300
_BREAKPOINT = "breakpoint() is skipped in a tournament. To stop there, replay an episode with satoran episode."


class DifferentCodeError(InputError):
    """No strategy's failure: the run must stop, or one key would hold the scores of two programs."""


class JobRunner:
    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self._watch = LoadWatch(scratch)
        self._parcels: dict[str, Parcel] = {}
        self._opened: dict[str, Any] = {}
        self._known: dict[str, set[str]] = {}  # by the key of a user's code, the files that it covers
        self._claimed: set[str] = set()  # files that some key covers, and that any other code here could import
        self._players: dict[tuple[str, str], Callable[[Any], Any]] = {}  # by lane
        self._notes: list[str] = []
        self._worst = -math.inf  # in this job
        self._terms: Terms = {}
        self._reported: set[tuple[str, str]] = set()  # keys and files, in this job
        sys.breakpointhook = lambda *_, **__: self._notes.append(_BREAKPOINT)

    def draw(self, job: Job) -> list[Any]:
        self._open(job.setting)
        self._terms = self._opened[job.setting.key].terms  # this may run a track's code, so it is not left until play
        self._worst = -math.inf
        self._reported = set()
        return list(self._opened[job.setting.key].episodes(job.seed, job.episodes))

    def load(self, job: Job) -> None:
        if job.entrant.key != BOUND:
            with _contained():
                self._open(job.entrant, is_entrant=True)
            if self._opened[job.entrant.key].is_yardstick:
                self._open(job.setting)  # it runs the track's code, so the track's plugin is the active one

    def play(self, job: Job, number: int, episode: Any) -> EpisodeResult:
        self._notes = []
        result = EpisodeResult(job.setting.key, job.entrant.key, number, None)
        try:
            if job.entrant.key == BOUND:
                result = result._replace(scores=job.rules.bound(episode))
            else:
                outcome = self._outcome(job, episode)
                self._notes += job.rules.notes(outcome)
                result = result._replace(scores=job.rules.score(outcome, episode))
                result = self._traced(result, job, outcome, episode)
        except BaseException as error:  # sys.exit() in a strategy included
            result = result._replace(scores=None, cause=describe(error), traceback=full_traceback(error))
        notes = tuple(dict.fromkeys(str(note)[:_NOTE_LENGTH] for note in self._notes))[:_MOST_NOTES]
        return result._replace(notes=notes, loaded=self._newly_loaded(job))

    def _traced(self, result: EpisodeResult, job: Job, outcome: Any, episode: Any) -> EpisodeResult:
        assert result.scores is not None
        regret = None
        if job.bounds is not None:
            regret = job.rules.regret(result.scores["reward"], job.bounds[result.episode], self._terms)
            if regret <= self._worst:
                return result
            self._worst = regret
        series = job.rules.trace(outcome, episode)
        return result._replace(trace={name: _rounded(values) for name, values in series.items()}, regret=regret)

    def _outcome(self, job: Job, episode: Any) -> Any:
        lane = (job.setting.key, job.entrant.key)
        if lane not in self._players:
            self._players[lane] = job.rules.player(self._opened[job.entrant.key], self._opened[job.setting.key].source)
        seed_globally(episode.key)
        with _contained():
            return self._players[lane](episode)

    def _open(self, parcel: Parcel, *, is_entrant: bool = False) -> None:
        parcel = self._parcels.get(parcel.key, parcel)  # after the first time, only the key is sent
        shipped = parcel.plugin.real_paths if parcel.plugin else frozenset()
        self._watch.shipped = shipped
        activate(parcel.plugin)
        if parcel.key in self._opened:
            return
        opened: Any = parcel.open_entrant(self._scratch) if is_entrant else parcel.open()
        if (differing := parcel.user_code.difference()) is not None:
            raise DifferentCodeError(
                f"a worker's {differing} is not the one that this run began with. Install the same code on every "
                "machine, and leave it unchanged while a tournament runs. The same command then resumes the run."
            )
        self._parcels[parcel.key] = parcel
        self._opened[parcel.key] = opened
        files = parcel.user_code.paths()
        self._claimed |= files
        is_users = not opened.built_in if is_entrant else opened.users_track is not None
        if is_users:
            self._known[parcel.key] = files | shipped

    def _newly_loaded(self, job: Job) -> dict[str, dict[str, str]] | None:
        """By key, digests of the user's files that this process has run and that the key does not cover.

        A process loads a module once, whoever else then uses it. So a file counts for all that might have.
        """
        found = {}
        for key in self._known.keys() & {job.setting.key, job.entrant.key}:
            files = self._watch.digests.keys() - self._known[key]
            if not self._parcels[key].user_code.by_name:
                files -= self._claimed
            if files := {file for file in files if (key, file) not in self._reported}:
                self._reported |= {(key, file) for file in files}
                found[key] = {file: self._watch.digests[file] for file in files}
        return found or None


def _rounded(series: list) -> list:
    """Round to what a plot can show, which makes a stored trace a third of the size."""
    return [_rounded(value) if isinstance(value, list) else float(f"{value:.5g}") for value in series]


@contextlib.contextmanager
def _contained() -> Iterator[None]:
    """Undo the process-wide settings that research code often changes, so that they cannot fail another strategy."""
    filters = list(warnings.filters)
    folder = Path.cwd()
    try:
        with np.errstate():
            yield
    finally:
        warnings.filters = filters
        os.chdir(folder)
