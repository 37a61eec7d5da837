"""Time the social solvers at growing numbers of users.

    python benchmarks/social_solvers.py

"Solve" leaves out the start of Python. "Command" is `edgecache solve`, which includes that
and the further figures that it reports, and whose memory is given.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from edgecache import InputError
from edgecache.baselines import solve, system
from edgecache.envs.social.env import SocialDiffusionEnv

CASES = [  # users, deadline, solver
    (14, 10, "optimal"),
    (20, 10, "optimal"),
    (20, 30, "optimal"),
    (21, 10, "optimal"),
    (200, 1, "capacity"),
]
COMMAND = "import sys; from edgecache.cli import main; sys.exit(main())"


def main() -> None:
    print(
        "| Users | Deadline | Solver | Solve | Command | Memory | Result |\n" + "| --- " * 7 + "|"
    )
    system("social")
    with tempfile.TemporaryDirectory() as scratch:
        paths = [Path(scratch) / f"{index}.json" for index in range(len(CASES))]
        problems, commands = [], []
        # The commands go first, since a child's peak memory starts at that of its parent.
        for path, (users, deadline, name) in zip(paths, CASES, strict=True):
            env = SocialDiffusionEnv(users=users, deadline=deadline, dynamics=False, contents=1)
            env.reset(seed=0)
            problems.append(env.problem())
            path.write_text(json.dumps(problems[-1].to_dict()))
            commands.append(run_command("solve", str(path), "--policy", name))
    for (users, deadline, name), command in zip(CASES, commands, strict=True):
        start = time.perf_counter()
        try:
            found = solve(problems.pop(0), name)
            result = (
                f"{found.placement.sum()} seeds, cost {found.cost:.0f}, bound {found.bound:.0f}"
            )
        except InputError:
            result = "refused"
        seconds = time.perf_counter() - start
        print(f"| {users} | {deadline} | {name} | {seconds:.2f} s | {command} | {result} |")


def run_command(*arguments: str) -> str:
    start, quiet = time.perf_counter(), subprocess.DEVNULL
    process = subprocess.Popen([sys.executable, "-c", COMMAND, *arguments], stdout=quiet)
    peak = os.wait4(process.pid, 0)[2].ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return f"{time.perf_counter() - start:.1f} s | {peak:.0f} MB"


if __name__ == "__main__":
    main()
