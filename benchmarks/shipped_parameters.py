"""Search the baselines' parameters for the scenarios and data sets, which the package ships.

    python benchmarks/shipped_parameters.py [PATTERN ...] [--missing | --check]

A pattern picks entries by name, as in "NDNFog-v0/*" or "*/default". The data sets come from
$EDGECACHE_DATA. The file is written after each entry, so `--missing` takes up an interrupted run.
"""

import argparse
import json
import sys
import time
from fnmatch import fnmatch
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from edgecache.baselines import baselines_of, make_policy
from edgecache.baselines.tuning import SHIPPED, search_key, searching_anew
from edgecache.envs.base import CachingEnv
from edgecache.envs.registry import ENVIRONMENTS, environment_type, make_env
from edgecache.inputs.documents import read_json
from edgecache.inputs.errors import InputError
from edgecache.inputs.storage import write_bytes


class Benchmark(NamedTuple):
    env_id: str
    setting: str
    """Either "scenario" or "dataset"."""
    value: str

    @property
    def name(self) -> str:
        return f"{self.env_id}/{self.value}"


def benchmarks() -> list[Benchmark]:
    """Every scenario and data set of every environment."""
    found = []
    for env_id in ENVIRONMENTS:
        settings: Any = environment_type(env_id).settings_type
        found += [Benchmark(env_id, "scenario", name) for name in settings.scenarios]
        found += [Benchmark(env_id, "dataset", name) for name in settings.datasets]
    return found


def searched(env: CachingEnv) -> dict[str, dict[str, Any]]:
    """By policy, the parameters that its search finds now."""
    with searching_anew(), threadpool_limits(1):
        return {
            name: vars(make_policy(name, env))["parameters"]
            for name, baseline in baselines_of(type(env)).items()
            if baseline.kind in ("tuned", "smoothed") and not baseline.obstacle(env)
        }


def save(entries: dict[str, Any]) -> None:
    """An entry to a line, so that a change shows which ones it touches."""
    lines = [f"{json.dumps(name)}: {json.dumps(entries[name])}" for name in sorted(entries)]
    write_bytes(SHIPPED, ("{\n" + ",\n".join(lines) + "\n}\n").encode())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("patterns", nargs="*", metavar="PATTERN", default=["*"])
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--missing", action="store_true", help="leave the entries that exist")
    mode.add_argument("--check", action="store_true", help="write nothing; fail on a difference")
    options = parser.parse_args()

    chosen: dict[Benchmark, None] = {}
    for pattern in options.patterns:
        matching = [each for each in benchmarks() if fnmatch(each.name, pattern)]
        if not matching:
            parser.error(f"no entry matches {pattern!r}")
        chosen |= dict.fromkeys(matching)

    entries = dict(read_json(SHIPPED))
    faults = 0
    for benchmark in chosen:
        name = benchmark.name
        if options.missing and name in entries:
            continue
        start = time.process_time()
        try:
            env = make_env(benchmark.env_id, **{benchmark.setting: benchmark.value})
        except InputError as error:
            print(f"{name}: {error}", flush=True)
            faults += 1
            continue
        entry = {"key": search_key(env), "parameters": searched(env)}
        verdict = "new" if name not in entries else "same" if entry == entries[name] else "differs"
        print(f"{name}: {verdict}, {time.process_time() - start:.0f} s", flush=True)
        if options.check:
            faults += verdict != "same"
        else:
            entries[name] = entry
            save(entries)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
