"""The worker process: it reads jobs on standard input, and answers on what was standard output.

For each job it sends ACCEPTED or an InputError, then LOADED or a cause, then lists of Records.
"""

import contextlib
import ctypes
import faulthandler
import gc
import math
import mmap
import os
import pickle
import queue
import random
import shutil
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from satoran_env.errors import InputError, describe
from satoran_env.play.controls import hindsight_bound, must_comply
from satoran_env.play.entrants import Entrant
from satoran_env.play.episode import play
from satoran_env.play.scores import score, trace
from satoran_env.play.warm_up import warm_up
from satoran_env.workers.jobs import (
    ACCEPTED,
    BOUND,
    HOLD_SECONDS,
    LOADED,
    POSITION_BYTES,
    POSITION_FILE,
    Job,
    Record,
)
from satoran_env.worlds.streams import Stream, seed_for
from satoran_env.worlds.world import World

_IDLE_SECONDS = 30  # on a cluster, nothing else tells a worker that its tournament was killed


class _Player:
    def __init__(self, send: Callable[[Any], None], scratch: Path) -> None:
        self._send, self._scratch = send, scratch
        self._opened: dict[str, Any] = {}
        self._watched_at = -math.inf
        with (scratch / POSITION_FILE).open("r+b") as file:
            self._position = mmap.mmap(file.fileno(), POSITION_BYTES)

    def run(self, job: Job) -> None:
        try:
            if job.setting.key not in self._opened:
                self._opened[job.setting.key] = job.setting.open()
            worlds = self._opened[job.setting.key].episodes(job.seed, job.episodes)
        except Exception as error:
            return self._send(InputError(f"a worker could not draw episodes: {describe(error)}"))
        self._send(ACCEPTED)
        try:
            if job.entrant.key not in self._opened and job.entrant.key != BOUND:
                with _contained():
                    self._opened[job.entrant.key] = job.entrant.open_entrant(self._scratch)
        except BaseException as error:
            return self._send(describe(error))
        self._send(LOADED)
        held, sent_at = [], time.monotonic()
        for episode, world in zip(job.episodes, worlds, strict=True):
            self._watch(job.timeout)
            self._position[:] = episode.to_bytes(POSITION_BYTES)
            held.append(Record(job.setting.key, job.entrant.key, episode, *self._play(job, episode, world)))
            if episode == job.episodes[-1] or time.monotonic() > sent_at + HOLD_SECONDS:
                self._send(held)
                held, sent_at = [], time.monotonic()
        faulthandler.cancel_dump_traceback_later()
        self._watched_at = -math.inf
        return None

    def _play(self, job: Job, episode: int, world: World) -> tuple[Any, ...]:
        try:
            if job.entrant.key == BOUND:
                return ({"bound": hindsight_bound(world), "must_comply": must_comply(world)},)
            entrant: Entrant = self._opened[job.entrant.key]
            _seed_global_generators(world)
            with _contained():
                outcome = play(entrant.create(), world)
            return score(outcome, world), None, trace(outcome, world) if episode == 0 else None
        except BaseException as error:  # sys.exit() in a strategy included
            return None, describe(error)

    def _watch(self, timeout: float | None) -> None:
        """Should the supervisor be gone, a thread that needs no interpreter lock ends a hung episode."""
        if timeout is not None and time.monotonic() > self._watched_at + 1:
            faulthandler.dump_traceback_later(timeout + 10, exit=True, file=2)
            self._watched_at = time.monotonic()


@contextlib.contextmanager
def _contained() -> Iterator[None]:
    """Undo the process-wide settings that research code often changes, so that they cannot fail another strategy."""
    filters, folder = list(warnings.filters), Path.cwd()
    try:
        with np.errstate():
            yield
    finally:
        warnings.filters = filters
        os.chdir(folder)


def _seed_global_generators(world: World) -> None:
    """So that a strategy that ignores view.rng still scores the same on any worker."""
    seed = seed_for(world.key, Stream.GLOBAL) % 2**32
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002


def _listen(pipe: IO[bytes], inbox: queue.SimpleQueue[Job], scratch: Path) -> None:
    with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            inbox.put(pickle.load(pipe))
    _leave(scratch)


def _leave(scratch: Path) -> None:
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)


def main() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(1, int(signal.SIGKILL))  # PR_SET_PDEATHSIG: die with the supervisor
    jobs, answers, scratch = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb"), Path(sys.argv[1])
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # whatever a strategy prints, from Python or from C, goes to standard error
    sys.stdout = sys.stderr
    inbox: queue.SimpleQueue[Job] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(jobs, inbox, scratch), daemon=True).start()

    def send(message: Any) -> None:
        answers.write(pickle.dumps(message))
        answers.flush()

    gc.disable()  # nothing that is loaded here is garbage, so neither search it now nor ever again
    warm_up()
    gc.freeze()
    gc.enable()
    player = _Player(send, scratch)
    with contextlib.suppress(queue.Empty, BrokenPipeError):
        while True:
            player.run(inbox.get(timeout=_IDLE_SECONDS))
    _leave(scratch)


if __name__ == "__main__":
    main()
