"""Workers on a Ray cluster. They share no disk with the sweep, so files travel with the jobs."""

import logging
import socket
import tempfile
from concurrent.futures import Future
from contextlib import ExitStack, chdir, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Self
from urllib.parse import urlsplit

from edgecache.eval.playing.own_file import OwnFile
from edgecache.inputs.errors import InputError
from edgecache.inputs.extras import require
from edgecache.inputs.processes import cores
from edgecache.inputs.settings import FILE_SETTINGS
from edgecache.train.sweeps.files import Content, mirrored, read_content, write_content
from edgecache.train.sweeps.jobs import Job, Report, Task, code_digest, renamed
from edgecache.train.sweeps.loopback import NO_ACCELERATORS, loopback_only

_QUEUED = 1000  # more jobs than cores are handed over, so that a cluster that can grow does
_LOOPBACK = ("127.0.0.1", "localhost", "::1")


class RayWorkers:
    """Each job is a Ray task that takes one core.

    Args:
        address: `HOST:PORT`, `ray://HOST:PORT`, `auto`, or `local` for a cluster of its own.
        count: how many jobs are handed over at a time.
    """

    def __init__(self, address: str, count: int | None) -> None:
        self._ray = require("ray", "ray")
        self._address = address
        self._endpoint = None if address in ("local", "auto") else _host_and_port(address)
        self.slots = count or (cores() if address == "local" else _QUEUED)
        self._files: dict[str, object] = {}  # by path: its reference in the cluster's store

    def __enter__(self) -> Self:
        ray = self._ray
        options: dict[str, object] = {"logging_level": logging.ERROR}
        if ray.is_initialized():
            raise InputError("this process is connected to Ray already; call ray.shutdown() first")
        with ExitStack() as stack:
            if self._address == "local" or (self._endpoint and self._endpoint[0] in _LOOPBACK):
                stack.enter_context(loopback_only())
            if self._address == "local":
                options |= NO_ACCELERATORS | {"num_cpus": self.slots, "include_dashboard": False}
                options["_node_ip_address"] = "127.0.0.1"
            stack.callback(ray.shutdown)
            try:
                if self._endpoint:  # Ray itself would go on trying for minutes
                    socket.create_connection(self._endpoint, timeout=10).close()
                ray.init(self._address, **options)
            except Exception as error:  # a node that is slow to start raises the bare class
                raise InputError(f"cannot use Ray at {self._address}: {error}") from error
            # The sweep does the retrying, as it does for local workers.
            self._perform = ray.remote(num_cpus=1, max_retries=0)(_perform_with_copies)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._files.clear()
        self._stack.close()

    def submit(self, task: Task, run_folder: Path) -> Future[Report]:
        """Start `task`. A training run comes back in its report, so `run_folder` is not used."""
        outcome: Future[Report] = Future()
        try:
            contents = [self._shipped(path) for path in task.job.files()]
        except OSError as error:
            outcome.set_result(Report(error=f"cannot read {error.filename}: {error.strerror}"))
            return outcome
        call = self._perform.options(name=task.job.key).remote(task, code_digest(), *contents)
        call.future().add_done_callback(lambda done: outcome.set_result(self._report(done)))
        return outcome

    def _shipped(self, path: str) -> object:
        """A file goes into the cluster's store once, however many jobs read it."""
        if path not in self._files:
            self._files[path] = self._ray.put(read_content(Path(path)))
        return self._files[path]

    def _report(self, done: Future[Report]) -> Report:
        error = done.exception()
        if error is None:
            return done.result()
        if isinstance(error, self._ray.exceptions.RayTaskError):
            last_line = str(error).strip().rpartition("\n")[2]
            return Report(error=f"Ray could not run it: {last_line}", details=str(error))
        cause = f"its worker died ({type(error).__name__})"
        return Report(error=cause, details=str(error), worker_died=True)


def _host_and_port(address: str) -> tuple[str, int]:
    with suppress(ValueError):
        parts = urlsplit(address if "://" in address else f"//{address}")
        if parts.hostname and parts.port and parts.scheme in ("", "ray"):
            return parts.hostname, parts.port
    raise InputError(f"--ray takes HOST:PORT, ray://HOST:PORT, auto or local, not {address!r}")


def _perform_with_copies(task: Task, code: str, *contents: Content) -> Report:
    """On the worker: `contents` are those of the job's files. Results name the originals."""
    from edgecache.train.sweeps.work import perform

    if code != code_digest():
        return Report(error=f"{socket.gethostname()} has other edgecache code than the sweep")
    with tempfile.TemporaryDirectory(prefix="edgecache-") as scratch:
        root = Path(scratch) / "files"
        folder = Path(scratch) / "run"
        originals = {}  # by the path of each copy
        for path, content in zip(task.job.files(), contents, strict=True):
            copy = mirrored(path, root)
            write_content(copy, content)
            originals[str(copy)] = path
        job = _with_copies(task.job, root)
        if job.own:
            Path(job.own.working_folder).mkdir(parents=True, exist_ok=True)
        with chdir(job.own.working_folder) if job.own else nullcontext():
            report = perform(replace(task, job=job), folder)
        trained = folder.exists() and not report.error
        return replace(
            report,
            result=renamed(report.result, originals),
            error=renamed(report.error, originals),
            details=renamed(report.details, originals),
            run_files=_packed(folder, originals) if trained else {},
        )


def _with_copies(job: Job, root: Path) -> Job:
    """`job`, reading the copies of its files under `root`."""

    def moved(paths: Any) -> Any:
        """A path, several, or none, in the form in which they were given."""
        if isinstance(paths, list | tuple):
            return type(paths)(map(moved, paths))
        return paths and str(mirrored(paths, root))

    settings = {
        name: moved(value) if name in FILE_SETTINGS else value
        for name, value in job.settings.items()
    }
    if own := job.own:
        policies = {
            name: OwnFile(mirrored(file.path, root), name) for name, file in own.policies.items()
        }
        own = replace(
            own, policies=policies, files=moved(own.files), working_folder=moved(own.working_folder)
        )
    return replace(job, settings=settings, own=own, dataset_path=moved(job.dataset_path))


def _packed(folder: Path, originals: dict[str, str]) -> dict[str, bytes]:
    """The files of a run folder by relative path, with settings that name the `originals`."""
    from edgecache.train.runs.folder import read_run, write_run

    if run := read_run(folder):
        write_run(folder, run.model_copy(update={"settings": renamed(run.settings, originals)}))
    files = (path for path in folder.rglob("[!.]*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}
