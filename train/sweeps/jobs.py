"""What a sweep is made of: jobs, each named by a digest of all that decides its result."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal

from edgecache.inputs.settings import FILE_SETTINGS
from edgecache.train.sweeps.defaults import FIRST_AGENT
from edgecache.train.sweeps.own import OwnPolicies


@dataclass(frozen=True, eq=False)
class Job:
    """A search for the parameters of a baseline, a training run, or a comparison."""

    kind: Literal["tune", "train", "compare"]
    env: str
    settings: dict[str, Any]
    """All of them, with absolute paths."""
    data: str
    """The fingerprint of the trace or contacts, or empty."""
    label: str
    options: dict[str, Any] = field(default_factory=dict)
    """Keyword arguments of `train` or `compare`. A search names its `policy`, unless `tuned`."""
    needs: tuple["Job", ...] = ()
    model: "Model | None" = None
    own: OwnPolicies | None = None
    dataset_path: str = ""
    """Where the sweep found the data set that the settings name."""

    @property
    def searched_policy(self) -> str:
        return self.options.get("policy", "tuned")

    @cached_property
    def key(self) -> str:
        """The same wherever the files lie, and however the sweep file spells the settings."""
        settings = {k: v for k, v in self.settings.items() if k not in FILE_SETTINGS}
        needs = [job.key for job in self.needs]
        model = self.model and self.model.digest
        options = dict(self.options)
        if options.get("agent") == FIRST_AGENT:
            del options["agent"]
        inputs = [self.env, settings, self.data, options, needs, model]
        if self.own:
            inputs.append(self.own.digest)
        return f"{self.kind}-{digest(json.dumps(inputs, sort_keys=True).encode())}"

    def files(self) -> list[str]:
        """The files and folders that the job reads, but for its model."""
        values = [self.settings.get(name) or () for name in sorted(FILE_SETTINGS)]
        values += [self.dataset_path or (), self.own.files if self.own else ()]
        return [path for value in values for path in ([value] if isinstance(value, str) else value)]


@dataclass(frozen=True)
class Model:
    place: str
    """Where the user has it: an absolute path, or the name of a shipped model."""
    content: bytes | None
    """The model file; None for one that ships with edgecache."""
    digest: str = ""


@dataclass(frozen=True)
class Task:
    """A job, with what the jobs that it needs have found."""

    job: Job
    tuned: dict[str, dict[str, Any]] | None = None
    """The searched parameters, by policy."""
    model: Model | None = None


@dataclass(frozen=True)
class Report:
    """What a worker hands back. Without an `error`, the job has finished."""

    result: dict[str, Any] = field(default_factory=dict)
    code: str = ""
    seconds: float = 0.0
    error: str = ""
    details: str = ""
    worker_died: bool = False
    run_files: dict[str, bytes] = field(default_factory=dict)
    """A run folder that was written on another machine, by relative path."""


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def renamed(data: Any, originals: Mapping[str, str]) -> Any:
    """JSON `data` with the paths of temporary copies replaced by those of their originals."""
    if isinstance(data, dict):
        return {key: renamed(value, originals) for key, value in data.items()}
    if isinstance(data, list):
        return [renamed(value, originals) for value in data]
    if isinstance(data, str):
        for copy, original in originals.items():
            data = data.replace(copy, original)
    return data


@cache
def code_digest() -> str:
    """Of the source and the shipped models and parameters. An edit changes no version number."""
    texts = []
    for layer in ("inputs", "envs", "baselines", "agents", "eval", "train"):
        spec = find_spec(f"edgecache.{layer}")
        assert spec is not None and spec.origin is not None
        folder = Path(spec.origin).parent
        texts += [path.read_text("utf-8") for path in folder.rglob("*.py")]
        for shipped in ("*.safetensors", "*.json"):
            texts += [digest(path.read_bytes()) for path in folder.rglob(shipped)]
    return digest(json.dumps(sorted(texts)).encode())
