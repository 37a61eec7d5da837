"""Set `replay`'s misses beside libCacheSim's, and LRU beside Che's approximation.

    python benchmarks/replay_peer.py [--requests N]

The trace is Zipf 0.9 over a tenth as many objects, and the cache holds a tenth of their volume.
request_speed.py measures the speed.
"""

import argparse
import tempfile
from pathlib import Path

import libcachesim
import numpy as np
from scipy.optimize import brentq

from edgecache.envs.caches.replay import POLICIES, replay
from edgecache.envs.caches.replay_files import replay_files

THEIR_NAMES = {"random": "Random", "sieve": "Sieve", "s3-fifo": "S3FIFO", "belady": "Belady"}


def zipf_requests(
    rng: np.random.Generator, count: int, objects: int
) -> tuple[np.ndarray, np.ndarray]:
    """Independent requests, and each object's chance."""
    zipf = np.arange(1, objects + 1) ** -0.9
    zipf /= zipf.sum()
    return rng.permutation(np.repeat(np.arange(objects), rng.multinomial(count, zipf))), zipf


def write_trace(path: Path, objects: np.ndarray, ids: np.ndarray, sizes: np.ndarray) -> None:
    """An oracleGeneral file with a hundred requests a second. `objects` number the `ids`."""
    count = len(objects)
    records = np.zeros(count, [("time", "<u4"), ("id", "<u8"), ("size", "<u4"), ("next", "<i8")])
    records["time"] = np.arange(count) // 100
    records["id"] = ids
    records["size"] = sizes
    # The requests grouped by object, and in order of time within each group.
    grouped, order = np.divmod(np.sort(objects * np.int64(count) + np.arange(count)), count)
    requested_again = np.diff(grouped) == 0
    records["next"][order] = np.append(np.where(requested_again, order[1:] + 1, -1), -1)
    records.tofile(path)


def peer_misses(
    path: Path, count: int, policy: str, capacity: int, in_bytes: bool, hashpower: int
) -> int:
    """libCacheSim's misses on a file of `count` requests; its table starts at 2**`hashpower`."""
    options = libcachesim.ReaderInitParam(ignore_obj_size=not in_bytes)
    reader = libcachesim.TraceReader(str(path), libcachesim.TraceType.ORACLE_GENERAL_TRACE, options)
    peer = getattr(libcachesim, THEIR_NAMES.get(policy, policy.upper()))
    return round(count * peer(capacity, hashpower=hashpower).process_trace(reader)[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--requests", type=int, default=1_000_000)
    count = parser.parse_args().requests
    rng = np.random.default_rng(0)
    objects, zipf = zipf_requests(rng, count, count // 10)

    print("| Sizes | Policy | Misses | libCacheSim |")
    print("| --- " * 4 + "|")
    for label, largest in (("equal", 1), ("unequal", 10_000)):
        catalogue = rng.integers(1, largest + 1, len(zipf))
        sizes = catalogue[objects]
        capacity = int(catalogue.sum() // 10)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "trace.bin"
            write_trace(path, objects, objects + 1, sizes)
            for policy in POLICIES:
                misses = replay_files(path, policy, capacity, in_bytes=True).misses
                theirs = peer_misses(path, count, policy, capacity, in_bytes=True, hashpower=16)
                print(f"| {label} | `{policy}` | {misses:,} | {theirs:,} |")

    slots = len(zipf) // 10
    characteristic_time = brentq(lambda t: -np.expm1(-zipf * t).sum() - slots, 1, 1e3 * count)
    che = zipf @ -np.expm1(-zipf * characteristic_time)
    measured = replay(objects, "lru", slots)[count // 10 :].mean()
    print(f"\nLRU hits {measured:.2%} once warm; Che's approximation gives {che:.2%}")


if __name__ == "__main__":
    main()
