"""Requests per second through `replay` and both request-level systems, beside libCacheSim's LRU.

    python benchmarks/speed.py requests

The file has 10 million requests, Zipf 0.9 over a million objects with random 64-bit ids and
log-normal sizes, and lies in the page cache. The cache holds a tenth of the objects, or of their
bytes. Both sides open and read the file, and their misses must be equal.

As a new process, `edgecache replay` also stands beside the last release. Each has compiled its
kernels in an earlier process, and the time runs from the start of Python to its end.

An environment has its default topology, runs LRU in every cache, and comes from `gymnasium.make`.
Its time covers whole episodes: `reset`, which draws the demand and puts the arrivals in order, and
every `step` with its accounting and observation. It stands beside two peers: the LRU over that
file, and an LRU with as many slots as the whole network over the episode's own requests, whose
catalogue is so small that it never leaves the processor's cache.

Times are wall time, the median of three turns after one that compiles.
"""

import re
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import zstandard
from release import RELEASE, Install, installs
from replay_peer import peer_misses, write_trace, zipf_requests
from timing import Row, in_turns

from edgecache.baselines import make_policy
from edgecache.envs.caches.replay_files import replay_files

REQUESTS = 10_000_000
OBJECTS = 1_000_000
ROUNDS = 3
ENVIRONMENTS = {"CooperativeCaching-v0": 100.0, "NDNFog-v0": 5000.0}
"""Each with the `requests_per_user` that makes a hundred times the default load."""
UNIT = "million requests/s"
PEER_PROCESS = """
import sys, libcachesim as peer
reader = peer.TraceReader(sys.argv[1], peer.TraceType.ORACLE_GENERAL_TRACE)
print(peer.LRU(int(sys.argv[2]), hashpower=20).process_trace(reader)[0])
"""


def row(work: str, ours: float, peer: float, note: str) -> Row:
    """From requests per second."""
    return Row(work, ours / 1e6, peer / 1e6, UNIT, ours / peer, note)


def write_zipf(path: Path) -> int:
    """Write the file, and return a tenth of its objects' bytes."""
    rng = np.random.default_rng(0)
    objects, _ = zipf_requests(rng, REQUESTS, OBJECTS)
    ids = rng.integers(2**64, size=OBJECTS, dtype=np.uint64)
    sizes = np.ceil(rng.lognormal(9, 1.5, OBJECTS))
    write_trace(path, objects, ids[objects], sizes[objects])
    return int(sizes.sum() // 10)


def rates(*replays: Callable[[], int]) -> list[float]:
    """The requests per second of `replays` of the file, which must all return the same misses."""
    misses: set[int] = set()
    seconds = in_turns([lambda each=each: misses.add(each()) for each in replays], ROUNDS)
    if len(misses) != 1:
        sys.exit(f"the misses differ from libCacheSim's: {sorted(misses)}")
    return [REQUESTS / each for each in seconds]


def in_this_process(work: str, path: Path, capacity: int, in_bytes: bool) -> Row:
    ours, peer = rates(
        lambda: replay_files(path, "lru", capacity, in_bytes).misses,
        lambda: peer_misses(path, REQUESTS, "lru", capacity, in_bytes, hashpower=20),
    )
    return row(work, ours, peer, "`process_trace`, with equal misses")


def as_a_new_process(path: Path, capacity_bytes: int) -> list[Row]:
    def command(install: Install) -> int:
        options = ("--policy", "lru", "--capacity", f"{capacity_bytes}B")
        printed = install.python("-m", "edgecache.cli", "replay", path, *options)
        return int(re.findall(r"^misses: (\d+)", printed, re.MULTILINE)[0])

    def peer_command(install: Install) -> int:
        miss_ratio = install.python("-c", PEER_PROCESS, path, str(capacity_bytes))
        return round(REQUESTS * float(miss_ratio))

    with installs() as (today, release):
        ours, released, peer = rates(
            partial(command, today), partial(command, release), partial(peer_command, today)
        )
    work = "`edgecache replay` as a new process, capacity in bytes"
    return [
        row(work, ours, peer, "A new Python that calls `process_trace`, with equal misses"),
        row(work, ours, released, f"{RELEASE}, at {released / peer:.2f} times that peer's rate"),
    ]


class Episodes:
    """The same episodes of an environment under LRU, and their requests in a file for the peer."""

    def __init__(self, env_id: str, count: int, folder: Path, **settings: float) -> None:
        self.env = gym.make(env_id, **settings)
        self.seeds = range(count)
        self.policy = make_policy("lru", self.env)
        contents = []
        for seed in self.seeds:
            observation, _ = self.env.reset(seed=seed)
            contents.append(self.env.unwrapped.arrivals.contents)
        objects = np.concatenate(contents)
        self.slots = int(observation["slots"].sum())
        self.requests = len(objects)
        self.path = folder / f"{env_id}-{count}.bin"
        write_trace(self.path, objects, objects + 1, np.ones(len(objects)))
        per_period = self.requests / (count * self.env.unwrapped.settings.periods)
        self.work = f"`{env_id}`, {per_period:,.0f} requests a period"

    def rows(self, file_rate: float) -> list[Row]:
        """Beside the peer's `file_rate` on the large file, and beside its rate on these."""
        seconds, peer_seconds = in_turns([self._play, self._peer], ROUNDS)
        rate = self.requests / seconds
        peer_rate = self.requests / peer_seconds
        return [
            row(self.work, rate, file_rate, "Its single LRU over the file above"),
            row(self.work, rate, peer_rate, f"One LRU of {self.slots} slots, same requests"),
        ]

    def _play(self) -> None:
        for seed in self.seeds:
            observation, _ = self.env.reset(seed=seed)
            over = False
            while not over:
                observation, _, over, _, _ = self.env.step(self.policy(observation))

    def _peer(self) -> None:
        peer_misses(self.path, self.requests, "lru", self.slots, in_bytes=False, hashpower=12)


def rows_in(folder: Path) -> list[Row]:
    plain = folder / "zipf.bin"
    packed = folder / "zipf.bin.zst"
    capacity_bytes = write_zipf(plain)
    packed.write_bytes(zstandard.compress(plain.read_bytes()))
    slots = OBJECTS // 10
    rows = [
        in_this_process("LRU over 10 million requests from a file", plain, slots, False),
        in_this_process("The same, capacity in bytes", plain, capacity_bytes, True),
        in_this_process("The same, zstd", packed, slots, False),
        in_this_process("The same, zstd, capacity in bytes", packed, capacity_bytes, True),
        *as_a_new_process(plain, capacity_bytes),
    ]
    file_rate = 1e6 * rows[0].peer
    for env_id, load in ENVIRONMENTS.items():
        rows += Episodes(env_id, 1, folder, requests_per_user=load).rows(file_rate)
        rows += Episodes(env_id, 20, folder).rows(file_rate)
    return rows


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        return rows_in(Path(folder))
