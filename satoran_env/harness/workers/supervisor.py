"""One worker process, watched episode by episode and replaced when it hangs or dies.

This is a plain subprocess and not a multiprocessing pool, for three reasons. A pool times whole tasks, so it cannot say
which episode of a batch hung. It imports the user's script again in each worker, which breaks scripts and notebooks
with no main guard. And it cannot start inside Dask's daemonic workers.
"""

import contextlib
import dataclasses
import math
import os
import pickle
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from satoran_env.core.errors import InputError
from satoran_env.harness.workers.jobs import (
    HOLD_SECONDS,
    LOADED,
    NOT_LOADED,
    POSITION_BYTES,
    POSITION_FILE,
    STACK_FILE,
    EpisodeResult,
    Job,
    Parcel,
)

_SETUP_SECONDS = 900  # a generous judgement: to start, compile on a cold cache, and import a strategy
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
_SLICE_SECONDS = 0.25
_NOTHING = object()
_GONE = object()


class _LostError(Exception):
    """The worker hung or died. The message is the cause."""


class Supervisor:
    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._closed = False
        self._last_position = -1
        self._last_stack: str | None = None
        self._lock = threading.Lock()  # close() may come from another thread

    def run(self, job: Job) -> Iterator[EpisodeResult]:
        """One result for each of the job's episodes, whatever the strategy does."""
        left = list(job.episodes)
        keys = (job.setting.key, job.entrant.key)
        while left:
            self._offer(dataclasses.replace(job, episodes=tuple(left)))
            try:
                loaded = self._receive(_SETUP_SECONDS)
            except _LostError as lost:
                loaded = (str(lost), self._last_stack)
            if isinstance(loaded, InputError):
                raise loaded
            if loaded != LOADED:
                yield from (EpisodeResult(*keys, n, None, NOT_LOADED + loaded[0], traceback=loaded[1]) for n in left)
                return
            self._delivered |= set(keys)
            try:
                while left:
                    results = self._receive(job.timeout)
                    yield from results
                    del left[: len(results)]
            except _LostError as lost:  # episodes whose results were still held back are played again
                blamed = left.index(self._last_position) if self._last_position in left else 0
                yield EpisodeResult(*keys, left.pop(blamed), None, str(lost), traceback=self._last_stack)

    def close(self) -> None:
        self._closed = True
        self._stop()

    def _offer(self, job: Job) -> None:
        """Hand a job to the worker. Until it accepts, no strategy is to blame.

        A second try covers a worker that had just left for idleness.
        """
        for _ in range(2):
            process = self._process or self._start()
            setting, entrant = (Parcel(p.key) if p.key in self._delivered else p for p in (job.setting, job.entrant))
            with contextlib.suppress(OSError, ValueError):
                assert process.stdin is not None
                process.stdin.write(pickle.dumps(dataclasses.replace(job, setting=setting, entrant=entrant)))
                process.stdin.flush()
            try:
                answer = self._receive(_SETUP_SECONDS)
            except _LostError as lost:
                answer = lost
                continue
            if isinstance(answer, InputError):
                raise answer
            return
        raise InputError(f"a worker process could not start: it {answer}")

    def _start(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._closed:
                raise InputError("the tournament has stopped")
            try:
                self._scratch = tempfile.mkdtemp(prefix="satoran-")
                Path(self._scratch, POSITION_FILE).write_bytes(bytes(POSITION_BYTES))
                # -P keeps the working folder off the path; the worker then imports just what this process can.
                self._process = process = subprocess.Popen(
                    [sys.executable, "-P", "-m", "satoran_env.harness.workers.worker", self._scratch],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env={**_ONE_THREAD, **os.environ, "PYTHONPATH": _import_path(), "PYTHONHASHSEED": "0"},
                    start_new_session=True,  # Ctrl-C is the tournament's to handle, and is no strategy's failure
                    creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
                )
            except OSError as error:
                raise InputError(f"a worker process could not start: {error}") from None
        self._delivered: set[str] = set()
        self._inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=_relay, args=(process.stdout, self._inbox), daemon=True).start()
        return process

    def _receive(self, timeout: float | None) -> Any:
        """The worker's next message.

        It waits in slices, so that time for which this process was suspended is not held against a strategy.
        """
        left = math.inf if timeout is None else timeout + HOLD_SECONDS
        message = _NOTHING
        while message is _NOTHING and left > 0:
            with contextlib.suppress(queue.Empty):
                message = self._inbox.get(timeout=min(left, _SLICE_SECONDS))
            left -= _SLICE_SECONDS
        if message is _NOTHING:
            if (process := self._process) and sys.platform != "win32":
                process.send_signal(signal.SIGUSR1)  # it writes where it hangs, and ends
            self._stop(patience=0.2)
            raise _LostError(f"timed out after {timeout:g} s")
        if message is _GONE:
            status = self._stop(patience=1.0)
            if self._closed:
                raise InputError("the tournament has stopped")
            known = {-member.value: member.name for member in signal.Signals}
            raise _LostError(f"crashed with {known[status]}" if status in known else f"exited with status {status}")
        return message

    def _stop(self, patience: float = 0.0) -> int | None:
        """End the worker and whatever it started, and return its exit status."""
        with self._lock:
            process = self._process
            self._process = None
            if process is None:
                return None
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(patience)
            with contextlib.suppress(OSError):
                if sys.platform == "win32":
                    process.kill()
                else:
                    os.killpg(process.pid, signal.SIGKILL)
            with contextlib.suppress(OSError):
                assert process.stdin is not None
                process.stdin.close()
            status = process.wait()
            self._last_stack = None
            with contextlib.suppress(OSError):
                self._last_position = int.from_bytes(Path(self._scratch, POSITION_FILE).read_bytes())
                self._last_stack = Path(self._scratch, STACK_FILE).read_text(errors="replace") or None
            shutil.rmtree(self._scratch, ignore_errors=True)
            return status


def _import_path() -> str:
    """Python's imports pass over entries that are not text, such as a Path, so a worker must too."""
    return os.pathsep.join(entry for entry in sys.path if isinstance(entry, str))


def _relay(pipe: IO[bytes], inbox: queue.SimpleQueue[Any]) -> None:
    """A thread reads the pipe, since Windows cannot wait on one with a time-out."""
    with pipe, contextlib.suppress(Exception):
        while True:
            inbox.put(pickle.load(pipe))
    inbox.put(_GONE)
