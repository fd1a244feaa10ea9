"""Run jobs on Dask distributed. Each Dask thread supervises a worker process, just as a local thread does."""

import contextlib
import itertools
import pickle
import threading
import time
import uuid
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from satoran_env.core.errors import InputError, require_extra
from satoran_env.harness.workers.fingerprint import package_fingerprint
from satoran_env.harness.workers.jobs import KILLED, EpisodeResult, Job, Parcel
from satoran_env.harness.workers.supervisor import Supervisor

# Jobs in flight are limited, so that memory does not grow with the run. But an adaptive cluster grows only for work
# that its scheduler can see, so the limit is far above what today's workers need.
_JOBS_PER_THREAD = 8
_LEAST_JOBS = 512
_POLL_SECONDS = 0.1
_PATIENCE_SECONDS = 3.0
_MOST_STALLS = 3  # a judgement. By Dask's default, each takes four deaths.

_supervisors: dict[tuple[str, int], Supervisor] = {}  # on a Dask worker, by run and thread
_released: set[str] = set()  # runs that have ended
_lock = threading.Lock()  # over both, so that no supervisor starts for a run that has just ended


@dataclass(frozen=True)
class _Attempt:
    """A job, with what has befallen it so far."""

    job: Job
    finished_before: int = 0  # the run's finished jobs when this one was sent
    stalls: int = 0  # times in a row that Dask gave up on it while no other job finished
    was_killed: bool = False  # its episodes were lost once to a signal from outside


class Cluster:
    """The run carries on through any number of workers' deaths, as long as jobs still finish."""

    def __init__(self, address: str) -> None:
        require_extra("cluster", "distributed", "--cluster")
        from distributed import Client

        try:
            self._client = Client(address, timeout=15, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        self._run = uuid.uuid4().hex
        self._code = package_fingerprint()
        self._address = address
        self._empty = False
        self._parcels: dict[str, Any] = {}
        self._attempts: dict[str, _Attempt] = {}  # by the key of a future
        self._finished = 0  # jobs

    def run(self, jobs: Iterator[Job]) -> Iterator[list[EpisodeResult]]:
        from distributed import as_completed

        flying = as_completed(loop=self._client.loop)
        while True:
            with _talking_to_dask():
                room = max(_JOBS_PER_THREAD * self._threads(), _LEAST_JOBS) - flying.count()
            new = [_Attempt(job) for job in itertools.islice(jobs, max(room, 0))]
            with _talking_to_dask():
                flying.update([self._submit(attempt) for attempt in new])
                if flying.is_empty():
                    return
                self._wait(flying)
                results, again = self._collect(flying.next_batch())
                flying.update([self._submit(attempt) for attempt in again])
            yield results

    def close(self) -> None:
        with contextlib.suppress(Exception):  # if the scheduler is gone, idle workers leave by themselves
            self._client.run(_release, self._run, on_error="ignore")
        self._client.close()

    def _threads(self) -> int:
        return sum(self._client.nthreads().values())

    def _wait(self, flying: Any) -> None:
        """Wait until a job is done. A batch system may yet start workers, so having none is said but is no error."""
        check_at = time.monotonic() + _PATIENCE_SECONDS
        while not flying.has_ready():
            time.sleep(_POLL_SECONDS)
            if time.monotonic() > check_at:
                check_at = time.monotonic() + _PATIENCE_SECONDS
                empty = not self._threads()
                if empty and not self._empty:
                    warnings.warn(
                        f"the cluster has no workers, so the run waits. Start one: dask worker {self._address}",
                        stacklevel=2,
                    )
                self._empty = empty

    def _submit(self, attempt: _Attempt) -> Any:
        job = attempt.job
        for parcel in (job.setting, job.entrant):
            # A task and not scattered data, so that the scheduler can make it again when a worker dies.
            if parcel.key not in self._parcels or self._parcels[parcel.key].status == "error":
                self._parcels[parcel.key] = self._client.submit(_unpack, pickle.dumps(parcel), pure=False)
        # The parcels travel by themselves, once for all their jobs.
        bare = replace(job, setting=Parcel(job.setting.key), entrant=Parcel(job.entrant.key))
        setting = self._parcels[job.setting.key]
        entrant = self._parcels[job.entrant.key]
        future = self._client.submit(_play, self._run, self._code, pickle.dumps(bare), setting, entrant, pure=False)
        self._attempts[future.key] = replace(attempt, finished_before=self._finished)
        return future

    def _collect(self, done: list[Any]) -> tuple[list[EpisodeResult], list[_Attempt]]:
        """The results of jobs that have ended, and what must be sent again because a worker died."""
        from distributed import KilledWorker

        # Dask gives up on a job after a few deaths of workers that held it, even if it was only waiting there.
        blamed = [
            future for future in done if future.status == "error" and isinstance(future.exception(), KilledWorker)
        ]
        finished = [future for future in done if future not in blamed]
        results: list[EpisodeResult] = []
        again = []
        for future, played in zip(finished, self._client.gather(finished), strict=True):
            attempt = self._attempts.pop(future.key)
            self._finished += 1
            # A batch system such as SLURM signals all of a Dask worker's processes, and ours may be the first to end.
            killed = (
                []
                if attempt.was_killed
                else [result.episode for result in played if (result.cause or "").endswith(KILLED)]
            )
            results += [result for result in played if result.episode not in killed]
            if killed:
                again.append(_Attempt(replace(attempt.job, episodes=tuple(killed)), was_killed=True))
        return results, again + [self._another_try(future) for future in blamed]

    def _another_try(self, future: Any) -> _Attempt:
        attempt = self._attempts.pop(future.key)
        stalls = attempt.stalls + 1 if self._finished == attempt.finished_before else 0
        if stalls >= _MOST_STALLS:
            raise InputError(
                "the cluster's workers keep dying, and no job finishes in between. Give them more time or memory, "
                "and look in their logs for the cause. The same command resumes the run."
            )
        return replace(attempt, stalls=stalls)


@contextlib.contextmanager
def _talking_to_dask() -> Iterator[None]:
    """Dask's errors share no base class, so any is taken for the cluster's. It stays attached as the cause."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"the cluster failed ({error!r:.300}). The same command resumes the run.") from error


def _unpack(pickled: bytes) -> Any:
    return pickle.loads(pickled)


def _play(run: str, code: str, bare_job: bytes, setting: Parcel, entrant: Parcel) -> list[EpisodeResult]:
    """Runs on a Dask worker. The job comes pickled, so that Dask passes it on untouched."""
    place = (run, threading.get_ident())
    with _lock:
        if run in _released:  # a task that was still queued when its tournament stopped
            return []
        if place not in _supervisors:
            if code != package_fingerprint():
                raise InputError("a cluster worker has a different version of satoran; install the same one everywhere")
            _supervisors[place] = Supervisor()
        supervisor = _supervisors[place]
    return list(supervisor.run(replace(_unpack(bare_job), setting=setting, entrant=entrant)))


def _release(run: str) -> None:
    with _lock:
        _released.add(run)
        ended = [_supervisors.pop(place) for place in list(_supervisors) if place[0] == run]
    for supervisor in ended:
        supervisor.close()
