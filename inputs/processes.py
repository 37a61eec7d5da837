"""The one way to run Python in a child process.

The pools of `multiprocessing` and loky would not do. A worker of theirs may not have children, one
death breaks all the jobs of a pool, and their workers outlive a parent that is killed. Those of
`multiprocessing` also run the user's script again.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import weakref
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from typing import IO, Any, Literal, ParamSpec, Self, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
_Answer = tuple[Literal["yielded", "returned", "raised"], Any]

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
"""Environment variables for a worker, which has one core."""

_PROGRAM = (
    f"import sys; sys.path[:] = sys.argv[1:]; del sys.argv[1:]; import {__name__}; "
    f"{__name__}._serve()"
)


def cores() -> int:
    """How many this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class WorkerDiedError(RuntimeError):
    """A worker's process has ended before it gave its answer."""


class Worker:
    """A new interpreter with this one's import paths, which makes one call at a time.

    It ends when it is closed or dropped, and with this process, however that ends. Ctrl-C does not
    reach it. It has no standard input, and what it prints goes to standard error.

    Args:
        variables: environment variables that it gets unless the user has set them.
        quiet: whether to discard what it prints.
        shared_file: an open file that it inherits, together with the position in it.

    Attributes:
        file_handle: what a function in the worker gives to `open_shared`.
    """

    def __init__(
        self,
        variables: Mapping[str, str] | None = None,
        quiet: bool = False,
        shared_file: IO[bytes] | None = None,
    ) -> None:
        with _inheritable(shared_file) if shared_file else nullcontext(-1) as self.file_handle:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _PROGRAM, *_import_paths()],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL if quiet else None,
                env={**(variables or {}), **os.environ},
                **_system_options([self.file_handle] if shared_file else []),
            )
        self._stop = weakref.finalize(self, _stop, self._process)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def call(
        self,
        function: Callable[Arguments, Result],
        /,
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Result:
        """Return or raise what a module's `function` does. What it takes and gives must pickle.

        Raises:
            WorkerDiedError: if the process ends first.
        """
        self._send((function, args, kwargs))
        _, result = self._receive()
        return result

    def stream(
        self, function: Callable[..., Generator[Result, None, None]], /, *args: object
    ) -> Iterator[Result]:
        """`call` for a generator, which works one item ahead. Use them all, or close the worker."""
        self._send((function, args, {}))
        while True:
            outcome, item = self._receive()
            if outcome == "returned":
                return
            yield item

    def kill(self) -> None:
        """End the process from any thread. A call that is under way raises WorkerDiedError."""
        self._process.kill()

    def close(self) -> None:
        """End the process, and wait until it has gone."""
        self._stop()

    def _send(self, call: object) -> None:
        assert self._process.stdin is not None
        request = pickle.dumps(call, protocol=5)
        try:
            # Wrapped once more, so that the worker's listener need not import what the call names.
            pickle.dump(request, self._process.stdin, protocol=5)
            self._process.stdin.flush()
        except OSError:
            raise self._death() from None

    def _receive(self) -> _Answer:
        assert self._process.stdout is not None
        try:
            outcome, value = pickle.load(self._process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            raise self._death() from None
        if outcome == "raised":
            raise value
        return outcome, value

    def _death(self) -> WorkerDiedError:
        with suppress(subprocess.TimeoutExpired):  # its pipes close just before it has a status
            self._process.wait(timeout=5)
        self.close()
        status = self._process.wait()
        cause = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        return WorkerDiedError(f"worker died ({cause})")


def open_shared(file_handle: int) -> IO[bytes]:
    """In a worker, and only once: the `shared_file` that it was started with."""
    if sys.platform == "win32":
        import msvcrt

        return os.fdopen(msvcrt.open_osfhandle(file_handle, os.O_RDONLY), "rb")
    return os.fdopen(file_handle, "rb")


def _import_paths() -> list[str]:
    """`sys.path` as text, for a new interpreter. Scripts often put a `Path` there."""
    return [os.fsdecode(entry) for entry in sys.path if isinstance(entry, str | os.PathLike)]


@contextmanager
def _inheritable(file: IO[bytes]) -> Iterator[int]:
    """A number under which a child that is started within can inherit `file`."""
    if sys.platform == "win32":
        import msvcrt

        handle = msvcrt.get_osfhandle(file.fileno())
        os.set_handle_inheritable(handle, True)
        yield handle
    else:
        import fcntl

        # Where a standard stream is closed, the file may have its number, which the child needs.
        with os.fdopen(fcntl.fcntl(file, fcntl.F_DUPFD_CLOEXEC, 3), "rb") as copy:
            yield copy.fileno()


def _system_options(handles: list[int]) -> dict[str, Any]:
    """Popen's arguments for a child that inherits `handles`, and that Ctrl-C passes by."""
    if sys.platform == "win32":
        return {
            "startupinfo": subprocess.STARTUPINFO(lpAttributeList={"handle_list": handles}),
            "creationflags": subprocess.CREATE_NEW_PROCESS_GROUP,
        }
    return {"pass_fds": handles, "process_group": 0}


def _stop(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    for pipe in filter(None, (process.stdin, process.stdout)):
        with suppress(OSError):
            pipe.close()
    process.wait()


def _serve() -> None:
    """In the worker: make the calls that come on standard input, and answer on standard output."""
    incoming = os.fdopen(os.dup(0), "rb")
    outgoing = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a call prints must stay out of the answers
    # On Windows a library may query standard input as it loads, as SciPy's do, and that waits for
    # any read that is under way on the same pipe. So the listener has the pipe to itself.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    sys.stdout = sys.stderr  # which keeps no lines back for a process that ends without warning
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                requests.put(pickle.load(incoming))
        finally:
            os._exit(0)  # the parent is gone, and nobody would take the answer

    threading.Thread(target=listen, daemon=True).start()
    while True:
        for answer in _answers(requests.get()):
            pickle.dump(answer, outgoing, protocol=5)
            outgoing.flush()


def _answers(request: bytes) -> Iterator[_Answer]:
    try:
        function, args, kwargs = pickle.loads(request)
        result = function(*args, **kwargs)
        if isinstance(result, Generator):
            yield from (("yielded", item) for item in result)
            result = None
    except Exception as error:
        yield "raised", error
    else:
        yield "returned", result
