"""Doing one job, in a worker's process."""

import json
import os
import tempfile
import time
import traceback
from dataclasses import replace
from pathlib import Path
from typing import Any

from edgecache.baselines import make_policy
from edgecache.baselines.tuning import remembered
from edgecache.envs.base import CachingEnv
from edgecache.envs.registry import make_env
from edgecache.eval.compare import compare
from edgecache.inputs.errors import InputError
from edgecache.train.sweep.jobs import Model, Report, Task, code_digest

_CACHE = "EDGECACHE_CACHE"


def perform(task: Task, run_folder: Path) -> Report:
    """Never raises for a job's fault. A training run goes into `run_folder`, or goes on there."""
    job, start, code = task.job, time.perf_counter(), code_digest()
    try:
        env = make_env(job.env, **job.settings)
        if env.demand.fingerprint != job.data:
            raise InputError(f"{', '.join(job.files())} changed after the sweep began")
        if job.kind == "tune":
            result = vars(make_policy("tuned", env))["parameters"]
        elif job.kind == "train":
            result = _train(task, run_folder)
        else:
            result = _compare(task, env)
        result = json.loads(json.dumps(result, allow_nan=False))
    except Exception as error:
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        return Report(error=f"{kind}{error}", details=traceback.format_exc())
    return Report(result, code, time.perf_counter() - start)


def _train(task: Task, folder: Path) -> dict[str, Any]:
    from edgecache.train.training import train

    job = task.job
    train(job.env, folder, settings=job.settings, policies=[], resume=True, **job.options)
    return {}


def _compare(task: Task, env: CachingEnv) -> dict[str, Any]:
    with tempfile.TemporaryDirectory(prefix="edgecache-") as scratch:
        model = _loadable(task.model, Path(scratch)) if task.model else None
        # `tuned` finds the sweep's parameters in a cache of the job's own, so it does not search.
        usual, os.environ[_CACHE] = os.environ.get(_CACHE, ""), scratch
        try:
            if (parameters := task.tuned) is not None:
                remembered(env, lambda: parameters)
            result = compare(env, model=model, **task.job.options)
        finally:
            os.environ[_CACHE] = usual
    return replace(result, models=[task.model.place] if task.model else []).to_dict()


def _loadable(model: Model, scratch: Path) -> str | Path:
    import torch

    torch.set_num_threads(1)
    if model.content is None:
        return model.place
    (scratch / "model").write_bytes(model.content)
    return scratch / "model"
