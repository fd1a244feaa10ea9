"""The worker process: it reads jobs on standard input, and answers on what was standard output.

For each job it sends ACCEPTED or an InputError, then LOADED, an InputError or a cause with its traceback, then lists of
EpisodeResults.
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
import shutil
import signal
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from satoran_env.core.errors import InputError, describe, full_traceback
from satoran_env.harness.workers.job_runner import DifferentCodeError, JobRunner
from satoran_env.harness.workers.jobs import (
    ACCEPTED,
    HOLD_SECONDS,
    LOADED,
    POSITION_BYTES,
    POSITION_FILE,
    STACK_FILE,
    Job,
)

_IDLE_SECONDS = 30  # on a cluster, nothing else tells a worker that its tournament was killed
_IMPORT_SECONDS = 600  # a generous judgement: reading the first job imports its contest's rules


class _Worker:
    def __init__(self, send: Callable[[Any], None], scratch: Path) -> None:
        self._send = send
        self._runner = JobRunner(scratch)
        self._watched_at = -math.inf
        with (scratch / POSITION_FILE).open("r+b") as file:
            self._position = mmap.mmap(file.fileno(), POSITION_BYTES)

    def run(self, job: Job) -> None:
        try:
            episodes = self._runner.draw(job)
        except Exception as error:
            return self._send(InputError(f"a worker could not draw episodes: {describe(error)}"))
        self._send(ACCEPTED)
        try:
            self._runner.load(job)
        except DifferentCodeError as error:
            return self._send(InputError(str(error)))
        except BaseException as error:
            return self._send((describe(error), full_traceback(error)))
        self._send(LOADED)
        held = []
        sent_at = time.monotonic()
        for number, episode in zip(job.episodes, episodes, strict=True):
            self._watch(job.timeout)
            self._position[:] = number.to_bytes(POSITION_BYTES)
            held.append(self._runner.play(job, number, episode))
            if number == job.episodes[-1] or time.monotonic() > sent_at + HOLD_SECONDS:
                self._send(held)
                held = []
                sent_at = time.monotonic()
        faulthandler.cancel_dump_traceback_later()
        self._watched_at = -math.inf
        return None

    def _watch(self, timeout: float | None) -> None:
        """Should the supervisor be gone, a thread that needs no interpreter lock ends a hung episode."""
        if timeout is not None and time.monotonic() > self._watched_at + 1:
            faulthandler.dump_traceback_later(timeout + 10, exit=True, file=2)
            self._watched_at = time.monotonic()


def _keep_stacks(scratch: Path) -> None:
    """A crash, or the supervisor's signal to a worker that hangs, writes where Python was and ends the process."""
    file = os.open(scratch / STACK_FILE, os.O_WRONLY | os.O_CREAT)
    faulthandler.enable(file, all_threads=False)
    if sys.platform != "win32":
        faulthandler.register(signal.SIGUSR1, file, all_threads=False, chain=True)


def _listen(pipe: IO[bytes], inbox: queue.SimpleQueue[Job], scratch: Path) -> None:
    try:
        while True:
            inbox.put(pickle.load(pipe))
    except (EOFError, OSError, pickle.UnpicklingError):
        pass
    except Exception:  # the rules could not be imported
        traceback.print_exc()
    _leave(scratch)


def _leave(scratch: Path) -> None:
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)


def main() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(1, int(signal.SIGKILL))  # PR_SET_PDEATHSIG: die with the supervisor
    jobs = os.fdopen(os.dup(0), "rb")
    answers = os.fdopen(os.dup(1), "wb")
    scratch = Path(sys.argv[1])
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # whatever a strategy prints, from Python or from C, goes to standard error
    sys.stdout = sys.stderr
    inbox: queue.SimpleQueue[Job] = queue.SimpleQueue()
    gc.disable()  # nothing that is loaded for the first job is garbage, so neither search it now nor ever again
    threading.Thread(target=_listen, args=(jobs, inbox, scratch), daemon=True).start()

    def send(message: Any) -> None:
        answers.write(pickle.dumps(message))
        answers.flush()

    with contextlib.suppress(queue.Empty, BrokenPipeError):
        job = inbox.get(timeout=_IDLE_SECONDS + _IMPORT_SECONDS)
        job.rules.warm_up(in_worker=True)
        gc.freeze()
        gc.enable()
        tempfile.tempdir = str(scratch)  # so that code which a library writes as it runs is not taken for the user's
        _keep_stacks(scratch)
        worker = _Worker(send, scratch)
        while True:
            worker.run(job)
            job = inbox.get(timeout=_IDLE_SECONDS)
    _leave(scratch)


if __name__ == "__main__":
    main()
