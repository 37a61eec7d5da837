"""Requests per second through `replay` and both request-level systems, beside libCacheSim's LRU.

    python benchmarks/speed.py requests

The file has 10 million requests, Zipf 0.9 over a million objects with random 64-bit ids and
log-normal sizes, and lies in the page cache. The cache holds a tenth of the objects, or of their
bytes. Both sides open and read the file, and their misses must be equal.

An environment has its default topology, runs LRU in every cache, and comes from `gymnasium.make`.
Its time covers whole episodes: `reset`, which draws the demand and puts the arrivals in order, and
every `step` with its accounting and observation. It stands beside two peers: the LRU over that
file, and an LRU with as many slots as the whole network over the episode's own requests, whose
catalogue is so small that it never leaves the processor's cache.

Times are wall time, the median of three turns after one that compiles.
"""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import zstandard
from replay_peer import peer_misses, write_trace, zipf_requests
from timing import Row, in_turns

from edgecache.baselines import make_policy
from edgecache.envs.caches.replay_files import replay_files

REQUESTS, OBJECTS, ROUNDS = 10_000_000, 1_000_000, 3
ENVIRONMENTS = {"CooperativeCaching-v0": 100.0, "NDNFog-v0": 5000.0}
"""Each with the `requests_per_user` that makes a hundred times the default load."""
UNIT = "million requests/s"
PEER_PROCESS = """
import sys, libcachesim as peer
reader = peer.TraceReader(sys.argv[1], peer.TraceType.ORACLE_GENERAL_TRACE)
peer.LRU(int(sys.argv[2]), hashpower=20).process_trace(reader)
"""


def row(work: str, ours: float, peer: float, note: str) -> Row:
    """From requests per second."""
    return Row(work, ours / 1e6, peer / 1e6, UNIT, ours / peer, note)


def replaying(path: Path, capacity: int, in_bytes: bool, *others: Callable[[], Any]) -> list[float]:
    """The seconds of our LRU, of libCacheSim's, and of any `others` that take turns with them."""
    misses = set()
    seconds = in_turns(
        [
            lambda: misses.add(replay_files(path, "lru", capacity, in_bytes).misses),
            lambda: misses.add(peer_misses(path, REQUESTS, "lru", capacity, in_bytes, 20)),
            *others,
        ],
        ROUNDS,
    )
    if len(misses) != 1:
        sys.exit(f"the misses differ from libCacheSim's: {sorted(misses)}")
    return seconds


class Episodes:
    """The same episodes of an environment under LRU, and their requests in a file for the peer."""

    def __init__(self, env_id: str, count: int, folder: Path, **settings: float) -> None:
        self.env, self.seeds = gym.make(env_id, **settings), range(count)
        self.policy, inner, contents = make_policy("lru", self.env), self.env.unwrapped, []
        for seed in self.seeds:
            observation, _ = self.env.reset(seed=seed)
            contents.append(inner.arrivals.contents)
        objects, self.slots = np.concatenate(contents), int(observation["slots"].sum())
        self.requests, self.path = len(objects), folder / f"{env_id}-{count}.bin"
        write_trace(self.path, objects, objects + 1, np.ones(len(objects)))
        per_period = self.requests / (count * inner.settings.periods)
        self.work = f"`{env_id}`, {per_period:,.0f} requests a period"

    def play(self) -> None:
        for seed in self.seeds:
            (observation, _), over = self.env.reset(seed=seed), False
            while not over:
                observation, _, over, _, _ = self.env.step(self.policy(observation))

    def peer(self) -> None:
        peer_misses(self.path, self.requests, "lru", self.slots, False, 12)


def rows_in(folder: Path) -> list[Row]:
    rng, plain, packed = np.random.default_rng(0), folder / "zipf.bin", folder / "zipf.bin.zst"
    objects, _ = zipf_requests(rng, REQUESTS, OBJECTS)
    ids = rng.integers(2**64, size=OBJECTS, dtype=np.uint64)
    sizes = np.ceil(rng.lognormal(9, 1.5, OBJECTS))
    write_trace(plain, objects, ids[objects], sizes[objects])
    packed.write_bytes(zstandard.compress(plain.read_bytes()))
    slots, room = OBJECTS // 10, int(sizes.sum() // 10)

    loads = [
        episodes
        for env_id, load in ENVIRONMENTS.items()
        for episodes in (
            Episodes(env_id, 1, folder, requests_per_user=load),
            Episodes(env_id, 20, folder),
        )
    ]
    works = [work for episodes in loads for work in (episodes.play, episodes.peer)]
    ours, peer, *seconds = replaying(plain, slots, False, *works)
    work, note = "LRU over 10 million requests from a file", "`process_trace`, with equal misses"
    rows = [row(work, REQUESTS / ours, REQUESTS / peer, f"{note}. Capacity in objects")]
    for name, *case in (
        ("capacity in bytes", plain, room, True),
        ("zstd", packed, slots, False),
        ("zstd, capacity in bytes", packed, room, True),
    ):
        rates = (REQUESTS / each for each in replaying(*case))
        rows.append(row(f"The same, {name}", *rates, note))

    command = "-m", "edgecache.cli", "replay", plain, "--policy", "lru", "--capacity", f"{room}B"
    processes = [
        partial(subprocess.run, [sys.executable, *each], stdout=subprocess.DEVNULL, check=True)
        for each in (command, ("-c", PEER_PROCESS, plain, str(room)))
    ]
    rates = (REQUESTS / each for each in in_turns(processes, ROUNDS))
    note = "A new Python that calls `process_trace`. Capacity in bytes"
    rows.append(row("The same as `edgecache replay`, start-up included", *rates, note))

    for episodes, own, theirs in zip(loads, seconds[::2], seconds[1::2], strict=True):
        rate, small = episodes.requests / own, episodes.requests / theirs
        rows += [
            row(episodes.work, rate, REQUESTS / peer, "Its single LRU over the file above"),
            row(episodes.work, rate, small, f"One LRU of {episodes.slots} slots, same requests"),
        ]
    return rows


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        return rows_in(Path(folder))
