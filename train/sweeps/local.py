"""Workers as processes on this machine."""

import threading
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Self

from edgecache.inputs.processes import ONE_THREAD, Worker, WorkerDiedError, cores
from edgecache.train.sweeps.jobs import Report, Task


class LocalWorkers:
    """Each process does job after job, which saves loading libraries and traces again.

    Args:
        count: how many jobs run at a time; one for each core if None.
    """

    def __init__(self, count: int | None) -> None:
        self.slots = count or cores()

    def __enter__(self) -> Self:
        self._threads = ThreadPoolExecutor(self.slots)
        self._workers: dict[int, Worker] = {}  # by the thread that waits for it
        self._starting = threading.Lock()
        self._closed = False
        return self

    def __exit__(self, *_: object) -> None:
        with self._starting:
            self._closed = True
        for worker in self._workers.values():
            worker.kill()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._workers.values():
            worker.close()

    def submit(self, task: Task, run_folder: Path) -> Future[Report]:
        """Start `task`. A training run goes into `run_folder`."""
        return self._threads.submit(self._run, task, run_folder.absolute())

    def _run(self, task: Task, run_folder: Path) -> Report:
        try:
            return self._worker().call(_perform, task, run_folder)
        except WorkerDiedError as death:
            return Report(error=f"its {death}", worker_died=True)
        except Exception as error:  # as when a library that the job needs does not load
            return Report(error=f"its worker could not run it: {type(error).__name__}: {error}")

    def _worker(self) -> Worker:
        """The calling thread's own, which is new if the last one has died."""
        thread = threading.get_ident()
        with self._starting:
            if self._closed:
                raise RuntimeError("the workers have been stopped")
            if thread not in self._workers or not self._workers[thread].alive:
                self._workers[thread] = Worker(ONE_THREAD)
            return self._workers[thread]


def _perform(task: Task, run_folder: Path) -> Report:
    from edgecache.train.sweeps.work import perform  # slow to import, and only workers need it

    return perform(task, run_folder)
