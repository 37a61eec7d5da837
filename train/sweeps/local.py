"""Workers as processes on this machine. Running this module starts one."""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Self

from edgecache.inputs.forks import import_paths
from edgecache.inputs.processes import ONE_THREAD, cores
from edgecache.train.sweeps.jobs import Report, Task


class LocalWorkers:
    """Each process does job after job, which saves loading libraries and traces again.

    The standard process pools would not do: one death breaks all their jobs, their workers outlive
    a killed parent, and they run the user's script again in each worker.
    """

    def __init__(self, count: int | None) -> None:
        self.slots = count or cores()

    def __enter__(self) -> Self:
        self._threads, self._own = ThreadPoolExecutor(self.slots), threading.local()
        self._processes: list[subprocess.Popen[bytes]] = []
        self._starting, self._closed = threading.Lock(), False
        return self

    def __exit__(self, *_: object) -> None:
        with self._starting:
            self._closed = True
        for process in self._processes:
            process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._processes:
            _reap(process)

    def submit(self, task: Task, run_folder: Path) -> Future[Report]:
        return self._threads.submit(self._run, task, run_folder.absolute())

    def _run(self, task: Task, run_folder: Path) -> Report:
        process = self._process()
        assert process.stdin is not None and process.stdout is not None
        try:
            pickle.dump((task, run_folder), process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            status, self._own.process = _reap(process), None
            cause = signal.strsignal(-status) if status < 0 else f"exit status {status}"
            return Report(error=f"its worker died ({cause})", worker_died=True)

    def _process(self) -> "subprocess.Popen[bytes]":
        """The calling thread's own."""
        with self._starting:
            if self._closed:
                raise RuntimeError("the workers have been stopped")
            process = getattr(self._own, "process", None)
            if process is None or process.poll() is not None:
                search_path = {"PYTHONPATH": os.pathsep.join(import_paths())}
                process = self._own.process = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=ONE_THREAD | dict(os.environ) | search_path,
                    process_group=0 if os.name == "posix" else None,  # Ctrl-C is for the sweep
                )
                self._processes.append(process)
            return process


def _reap(process: "subprocess.Popen[bytes]") -> int:
    for pipe in filter(None, (process.stdin, process.stdout)):
        with suppress(OSError):
            pipe.close()
    return process.wait()


def _serve() -> None:
    tasks: queue.SimpleQueue[tuple[Task, Path]] = queue.SimpleQueue()
    requests, reports = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a job prints must stay out of the reports
    # On Windows a library may query standard input as it loads, as SciPy's do, and that waits for
    # any read that is under way on the same pipe. So the listener has the pipe to itself.
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)

    def listen() -> None:
        try:
            while True:
                tasks.put(pickle.load(requests))
        finally:
            os._exit(0)  # the sweep is gone, and nobody would take the result

    from edgecache.train.sweeps.work import perform

    threading.Thread(target=listen, daemon=True).start()
    while True:
        pickle.dump(perform(*tasks.get()), reports)
        reports.flush()


if __name__ == "__main__":
    _serve()
