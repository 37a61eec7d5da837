"""Set `replay`'s misses and speed beside libCacheSim's, and LRU beside Che's approximation.

    python benchmarks/replay_peer.py [--requests N]

The trace is Zipf 0.9 over a tenth as many objects, and the cache holds a tenth of their volume.
libCacheSim's time includes reading its binary file; ours starts from arrays.
"""

import argparse
import tempfile
import time
from pathlib import Path

import libcachesim
import numpy as np
from scipy.optimize import brentq

from edgecache.envs.caches.replay import POLICIES, replay

THEIR_NAMES = {"random": "Random", "sieve": "Sieve", "s3-fifo": "S3FIFO", "belady": "Belady"}


def write_trace(path: Path, objects: np.ndarray, sizes: np.ndarray) -> None:
    order = np.argsort(objects, kind="stable")
    records = np.zeros(
        len(objects), [("t", "<u4"), ("id", "<u8"), ("size", "<u4"), ("next", "<i8")]
    )
    records["id"], records["size"], records["next"] = objects + 1, sizes, -1
    records["next"][order[:-1]] = np.where(np.diff(objects[order]) == 0, order[1:] + 1, -1)
    records.tofile(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--requests", type=int, default=1_000_000)
    count, rng = parser.parse_args().requests, np.random.default_rng(0)
    zipf = np.arange(1, count // 10 + 1) ** -0.9
    zipf /= zipf.sum()
    objects = rng.choice(len(zipf), count, p=zipf)
    replay(objects[:1], "lru", 1)  # compiles

    print("| Sizes | Policy | Misses | libCacheSim | Million requests/s | libCacheSim |")
    print("| --- " * 6 + "|")
    for label, largest in (("equal", 1), ("unequal", 10_000)):
        catalogue = rng.integers(1, largest + 1, len(zipf))
        sizes, capacity = catalogue[objects], int(catalogue.sum() // 10)
        with tempfile.TemporaryDirectory() as folder:
            write_trace(path := Path(folder) / "trace.bin", objects, sizes)
            for policy in POLICIES:
                start = time.perf_counter()
                misses = (~replay(objects, policy, capacity, sizes)).sum()
                ours = time.perf_counter() - start
                kind = libcachesim.TraceType.ORACLE_GENERAL_TRACE
                peer = getattr(libcachesim, THEIR_NAMES.get(policy, policy.upper()))
                cache, start = peer(capacity, hashpower=16), time.perf_counter()
                ratio, _ = cache.process_trace(libcachesim.TraceReader(str(path), kind))
                theirs = time.perf_counter() - start
                print(
                    f"| {label} | `{policy}` | {misses:,} | {round(ratio * count):,} "
                    f"| {count / ours / 1e6:.1f} | {count / theirs / 1e6:.1f} |"
                )

    slots = len(zipf) // 10
    characteristic = brentq(lambda t: -np.expm1(-zipf * t).sum() - slots, 1, 1e3 * count)
    che = zipf @ -np.expm1(-zipf * characteristic)
    measured = replay(objects, "lru", slots)[count // 10 :].mean()
    print(f"\nLRU hits {measured:.2%} once warm; Che's approximation gives {che:.2%}")


if __name__ == "__main__":
    main()
