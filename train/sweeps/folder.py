"""A sweep's output folder, which alone knows what has been done."""

import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from edgecache.eval.stored import comparison_from
from edgecache.inputs.documents import read_json
from edgecache.inputs.errors import InputError
from edgecache.inputs.storage import check_format, check_writable, write_bytes, write_json
from edgecache.train.sweeps.defaults import CURRENT, FIRST_AGENT, Defaults
from edgecache.train.sweeps.jobs import Job, Model, Report, Task

FOLDER_FORMAT = 1
_INDEX = "sweep.json"
_TABLE = "results.csv"
_LOCK = ".sweep.lock"
_MODEL_FILE = "model.safetensors"


@dataclass(frozen=True)
class Result:
    """A finished comparison."""

    description: dict[str, Any]
    """What the sweep file asked for; docs/formats.md lists the keys."""
    comparison: dict[str, Any]
    """As `Comparison.to_dict()` gives it."""


class SweepFolder:
    """A job is finished once its record exists, and the record is written last."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.table = path / _TABLE
        self._index = path / _INDEX

    def check(self, inputs: Iterable[str | Path]) -> None:
        """Refuse a folder that cannot be written, or in which something would be lost."""
        for target in (self.table, self._index):
            check_writable(target, inputs)
        if self._index.exists():
            self._entries()
        elif self.table.exists():
            raise InputError(
                f"{self.path} is not a sweep's folder, but holds {_TABLE}, which a sweep would "
                "replace; choose another --out"
            )

    @contextmanager
    def claimed(self) -> Iterator[None]:
        lock = FileLock(self.path / _LOCK, timeout=0)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except Timeout as error:
            raise InputError(f"another sweep is running in {self.path}") from error
        except OSError as error:
            raise InputError(f"cannot use {self.path} for a sweep: {error.strerror}") from error
        try:
            yield
        finally:
            lock.release()

    def defaults(self) -> Defaults:
        """Those that the folder began with. The first release did not note them."""
        if not os.path.isfile(self._index):  # noqa: PTH113, which never raises
            return Defaults()
        edition = read_json(self._index).get("defaults", 1)
        check_format({"format": edition}, CURRENT, self._index)
        return Defaults(edition)

    def write_index(self, entries: list[dict[str, Any]]) -> None:
        index = {"format": FOLDER_FORMAT, "defaults": self.defaults().edition}
        write_json(self._index, index | {"comparisons": entries})

    def record(self, key: str) -> dict[str, Any] | None:
        """Of a finished job; None if it, or what the job made, is missing or damaged."""
        path = self._file("jobs", key)
        try:
            record = read_json(path)
        except InputError:
            return None
        if "format" in record:
            check_format(record, FOLDER_FORMAT, path)
        if not {"format", "code", "result"} <= record.keys():
            return None
        try:
            if key.startswith("compare"):
                record["result"] = read_json(self._file("comparisons", key))
                comparison_from(record["result"])
        except InputError:
            return None
        return None if key.startswith("train") and not self.has_model(key) else record

    def task(self, job: Job) -> Task:
        """`job`, with the results of the finished jobs that it needs."""
        tuned = {}
        model = job.model
        for need in job.needs:
            record = self.record(need.key)
            if record is None:
                raise InputError(f"the result of {need.key} was removed from {self.path}")
            if need.kind == "tune":
                tuned[need.searched_policy] = record["result"]
            else:
                run = self.run_folder(need.key).absolute()
                model = Model(str(run), (run / _MODEL_FILE).read_bytes())
        return Task(job, tuned, model)

    def store(self, job: Job, report: Report) -> None:
        if report.run_files:
            self.clear_run(job.key)
        for name, content in report.run_files.items():
            write_bytes(self.run_folder(job.key) / name, content)
        if job.kind == "compare":
            write_json(self._file("comparisons", job.key), report.result)
        record = {
            "format": FOLDER_FORMAT,
            "label": job.label,
            "code": report.code,
            "seconds": report.seconds,
            "result": {} if job.kind == "compare" else report.result,
        }
        write_json(self._file("jobs", job.key), record)
        self._log(job.key).unlink(missing_ok=True)

    def store_failure(self, job: Job, report: Report) -> None:
        text = f"{job.label}\n{report.error}\n\n{report.details}"
        write_bytes(self._log(job.key), text.encode(errors="backslashreplace"))

    def forget(self, key: str) -> None:
        self._file("jobs", key).unlink(missing_ok=True)

    def clear_run(self, key: str) -> None:
        with suppress(FileNotFoundError):
            shutil.rmtree(self.run_folder(key))

    def has_model(self, key: str) -> bool:
        return (self.run_folder(key) / _MODEL_FILE).is_file()

    def run_folder(self, key: str) -> Path:
        return self.path / "runs" / key

    def results(self) -> list[Result]:
        results = []
        for entry in self._entries():
            if record := self.record(entry["job"]):
                agent = FIRST_AGENT if entry.get("run") else None
                unstated: dict[str, Any] = {"agent": agent, "own": {}}
                results.append(Result(unstated | dict(entry), record["result"]))
        return results

    def _entries(self) -> list[Mapping[str, Any]]:
        if not self._index.is_file():
            raise InputError(f"{self.path} is not a sweep's folder: it holds no {_INDEX}")
        index = read_json(self._index)
        check_format(index, FOLDER_FORMAT, self._index)
        entries = index.get("comparisons")
        if not isinstance(entries, list) or not all(
            isinstance(entry, dict) and isinstance(entry.get("job"), str) for entry in entries
        ):
            raise InputError(f"{self._index} is not the index of a sweep")
        return entries

    def _file(self, kind: str, key: str) -> Path:
        return self.path / kind / f"{key}.json"

    def _log(self, key: str) -> Path:
        return self.path / "failures" / f"{key}.txt"
