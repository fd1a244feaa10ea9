"""Run jobs on this machine."""

import os
import queue
import threading
from collections.abc import Iterator
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait

from satoran_env.harness.workers.jobs import EpisodeResult, Job
from satoran_env.harness.workers.supervisor import Supervisor

_GATHER_SECONDS = 0.25  # results are stored in batches, so that the disk is synced at most this often


def default_workers() -> int:
    return min(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1, 8)


class LocalWorkers:
    """Each thread keeps one worker process busy. A process starts with its first job."""

    def __init__(self, count: int) -> None:
        self._supervisors = [Supervisor() for _ in range(count)]
        self._threads = ThreadPoolExecutor(count)  # they outlive each call, since a worker dies with its thread

    def run(self, jobs: Iterator[Job]) -> Iterator[list[EpisodeResult]]:
        finished: queue.SimpleQueue[EpisodeResult] = queue.SimpleQueue()
        turn = threading.Lock()

        def work(supervisor: Supervisor) -> None:
            while True:
                with turn:
                    job = next(jobs, None)
                if job is None:
                    return
                for result in supervisor.run(job):
                    finished.put(result)

        running = {self._threads.submit(work, supervisor) for supervisor in self._supervisors}
        while running:
            done, running = wait(running, _GATHER_SECONDS, FIRST_EXCEPTION)
            yield [finished.get() for _ in range(finished.qsize())]
            for future in done:
                future.result()

    def close(self) -> None:
        for supervisor in self._supervisors:
            supervisor.close()
        self._threads.shutdown()
