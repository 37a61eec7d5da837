"""The scene of test_sweep_ray.py. It runs as the first process of new Linux namespaces.

There the only network is loopback, and every process ends with this one. It starts a Ray cluster
that cannot see the folder FOLDER, runs the sweep in it from a process that can, kills a worker in
mid-job, and prints what it saw as JSON. Usage: ray_cluster.py FOLDER
"""

import fcntl
import json
import os
import signal
import socket
import struct
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

from edgecache.train.sweeps.loopback import NO_ACCELERATORS, loopback_only

SWEEP = [sys.executable, "-m", "edgecache.cli", "sweep"]


def switch_loopback_on():
    set_flags = 0x8914  # SIOCSIFFLAGS
    up = 1  # IFF_UP
    with socket.socket() as any_socket:
        fcntl.ioctl(any_socket, set_flags, struct.pack("16sH22x", b"lo", up))


def command_lines():
    found = {}
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            found[int(process.name)] = (process / "cmdline").read_text()
    return found


def files_seen_by(pid, folder):
    return sorted(path.name for path in Path(f"/proc/{pid}/root{folder}").iterdir())


def watch(sweep, seen, folder=None):
    """Until `sweep` ends. Given its `folder`, kill the first worker that trains."""
    while sweep.poll() is None:
        for pid, line in command_lines().items():
            seen["dashboard"] |= "dashboard/dashboard.py" in line
            if folder and line.startswith("ray::train") and "worker" not in seen:
                seen["worker"] = files_seen_by(pid, folder)
                seen["driver"] = files_seen_by(sweep.pid, folder)
                os.kill(pid, signal.SIGKILL)
        time.sleep(0.1)
    return sweep.returncode


def main(folder):
    assert os.getpid() == 1 and [name for _, name in socket.if_nameindex()] == ["lo"]
    switch_loopback_on()
    seen = {"dashboard": False}
    own = [
        *SWEEP,
        folder / "tiny.toml",
        "--out",
        folder / "tiny",
        "--ray",
        "local",
        "--workers",
        "1",
    ]
    seen["own cluster"] = watch(subprocess.Popen(own, stdout=sys.stderr), seen)
    seen["left by own cluster"] = [line for line in command_lines().values() if "raylet" in line]

    # The sweep takes its own view of the disk, and only then is the folder covered for all others.
    wait_for_address = 'echo; read address; exec "$@" --ray "$address" >&2'
    arguments = [*SWEEP, folder / "grid.toml", "--out", folder / "ray"]
    sweep = subprocess.Popen(
        ["unshare", "--mount", "sh", "-c", wait_for_address, "sh", *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )
    sweep.stdout.readline()
    subprocess.run(["mount", "-t", "tmpfs", "none", folder], check=True)
    with loopback_only():
        from ray.cluster_utils import Cluster

        node = NO_ACCELERATORS | {"node_ip_address": "127.0.0.1", "include_dashboard": False}
        cluster = Cluster()
        cluster.add_node(num_cpus=1, **node)  # each further worker would load torch again
        print(cluster.address, file=sweep.stdin, flush=True)
        seen["status"] = watch(sweep, seen, folder)
        seen["written by workers"] = files_seen_by(1, folder)
        cluster.shutdown()
    print(json.dumps(seen))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
