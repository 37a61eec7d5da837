"""A process that steps one group of a batch, and the handle by which the batch directs it."""

import os
import socket
import subprocess
import sys
from contextlib import suppress
from typing import Any

from edgecache.envs.batched.channel import Channel, shared_file
from edgecache.envs.batched.group import group_type
from edgecache.inputs.forks import import_paths
from edgecache.inputs.processes import ONE_THREAD


class Worker:
    """A fresh interpreter, not `multiprocessing`, which would run the user's script again."""

    def __init__(self) -> None:
        (here, there), down, up = socket.socketpair(), shared_file(), shared_file()
        files = there.fileno(), up, down
        with there:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, *map(str, files)],
                stdin=subprocess.DEVNULL,
                pass_fds=files,
                env=os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(import_paths())},
                start_new_session=True,  # Ctrl-C is for the parent; a worker ends with its socket
            )
        self.channel = Channel(here.detach(), down, up)

    def ask(self, method: str, *arguments: Any) -> None:
        with suppress(ConnectionError):  # `answer` reports it
            self.channel.send((method, arguments))

    def answer(self) -> Any:
        """What the method returned, or the exception that it raised."""
        try:
            return self.channel.receive()
        except (EOFError, ConnectionError):
            return RuntimeError(f"a worker of the batch ended with status {self.process.wait()}")

    def close(self) -> None:
        self.channel.close()
        self.process.kill()
        self.process.wait()


def _serve(channel: Channel) -> None:
    group: Any = None
    while True:
        method, arguments = channel.receive()
        try:
            result = None
            if method == "start":
                env_id, settings, rows = arguments
                group = group_type(env_id)(env_id, settings, rows, channel.allocate)
            elif method == "adopt":
                (group,) = arguments
                group.allocate_with(channel.allocate)
            else:
                result = getattr(group, method)(*arguments)
            channel.send(result)
        except Exception as error:
            channel.send(error)


if __name__ == "__main__":
    with suppress(EOFError, ConnectionError):
        _serve(Channel(*map(int, sys.argv[1:])))
