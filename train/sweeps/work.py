"""Doing one job, in a worker's process."""

import json
import os
import sys
import tempfile
import time
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from edgecache.baselines import make_policy
from edgecache.baselines.tuning import remembered
from edgecache.envs.base import CachingEnv
from edgecache.envs.registry import make_env
from edgecache.eval.compare import compare
from edgecache.inputs.errors import InputError
from edgecache.train.sweeps.jobs import Model, Report, Task, code_digest
from edgecache.train.sweeps.own import OwnPolicies


def perform(task: Task, run_folder: Path) -> Report:
    """Never raises for a job's fault. A training run goes into `run_folder`, or goes on there."""
    job = task.job
    start = time.perf_counter()
    code = code_digest()
    try:
        found = {"EDGECACHE_DATA": str(Path(job.dataset_path).parent)} if job.dataset_path else {}
        with _variables(found):
            result = _outcome(task, run_folder)
        result = json.loads(json.dumps(result, allow_nan=False))
    except Exception as error:
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        return Report(error=f"{kind}{error}", details=traceback.format_exc())
    return Report(result, code, time.perf_counter() - start)


def _outcome(task: Task, run_folder: Path) -> dict[str, Any]:
    job = task.job
    env = make_env(job.env, **job.settings)
    if env.input_fingerprint() != job.data:
        data_files = replace(job, own=None).files()
        raise InputError(f"{', '.join(data_files)} changed after the sweep began")
    if job.kind == "tune":
        return getattr(make_policy(job.searched_policy, env), "parameters", {})
    if job.kind == "train":
        return _train(task, run_folder)
    return _compare(task, env)


def _train(task: Task, folder: Path) -> dict[str, Any]:
    from edgecache.train.runs.training import train

    job = task.job
    train(job.env, folder, settings=job.settings, policies=[], resume=True, **job.options)
    return {}


def _compare(task: Task, env: CachingEnv) -> dict[str, Any]:
    with tempfile.TemporaryDirectory(prefix="edgecache-") as scratch:
        model = _loadable(task.model, Path(scratch)) if task.model else None
        # Baselines find the sweep's parameters in a cache of the job's own, so none searches.
        with _variables({"EDGECACHE_CACHE": scratch}), _alone(task.job.own) as own:
            for name, parameters in (task.tuned or {}).items():
                if parameters:
                    remembered(env, parameters.copy, name)
            result = compare(env, own, model=model, **task.job.options)
    return replace(result, models=[task.model.place] if task.model else []).to_dict()


@contextmanager
def _variables(values: Mapping[str, str]) -> Iterator[None]:
    usual = {name: os.environ.get(name, "") for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        os.environ.update(usual)


@contextmanager
def _alone(own: OwnPolicies | None) -> Iterator[Mapping[str, object]]:
    """Gives the policies. Their neighbours are forgotten after, as the next job has its own."""
    if own is None:
        yield {}
        return
    own.check_unchanged()
    search_path = list(sys.path)
    loaded = set(sys.modules)
    try:
        yield own.policies
    finally:
        for name in sys.modules.keys() - loaded:
            if getattr(sys.modules[name], "__dict__", {}).get("__file__") in own.files:
                del sys.modules[name]
        sys.path[:] = search_path


def _loadable(model: Model, scratch: Path) -> str | Path:
    import torch

    torch.set_num_threads(1)
    if model.content is None:
        return model.place
    (scratch / "model").write_bytes(model.content)
    return scratch / "model"
