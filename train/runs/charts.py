"""TensorBoard's event files.

Each policy is a TensorBoard run of its own with the same tags, so they share each chart. Every
validation is a small file named by its step: it is written atomically like all else, and a resumed
run replaces a point instead of doubling it.
"""

import io
import time
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
from tensorboard.compat.proto.event_pb2 import Event
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.summary.writer.record_writer import RecordWriter

from edgecache.envs.base import CachingEnv
from edgecache.envs.pictures.canvas import HEIGHT, WIDTH, as_png
from edgecache.eval.comparison import Comparison
from edgecache.eval.stats.results import PolicyResult, gap
from edgecache.inputs.storage import write_bytes


def validation_scalars(result: PolicyResult, bound: list[float]) -> dict[str, float]:
    scalars = {
        "cost": result.mean_cost,
        "gap_to_bound": gap(result.mean_cost, float(np.mean(bound))),
        **{key: result.mean(key) for key in result.episodes[0].metrics},
    }
    return {f"validation/{key}": value for key, value in scalars.items() if value is not None}


def draw_baselines(folder: Path, baselines: Comparison, steps: int) -> None:
    """A level line over the whole run for each baseline, and for the bound."""
    marks = np.unique(np.linspace(0, steps, 21).astype(int)).tolist()
    for name, result in baselines.policies.items():
        write_points(folder / name, marks, validation_scalars(result, baselines.bound))
    bound = {"validation/cost": float(np.mean(baselines.bound)), "validation/gap_to_bound": 0.0}
    write_points(folder / "bound", marks, bound)


def placement_picture(env: CachingEnv, title: str) -> list[Summary.Value]:
    """The last step that `env` took, if its system has a picture."""
    if "rgb_array" not in env.metadata["render_modes"]:
        return []
    png = as_png(env.figure(title))
    image = Summary.Image(height=HEIGHT, width=WIDTH, colorspace=3, encoded_image_string=png)
    return [Summary.Value(tag="validation/placement", image=image)]


def write_points(
    folder: Path,
    steps: Iterable[int],
    scalars: Mapping[str, float],
    pictures: Iterable[Summary.Value] = (),
) -> None:
    """One event file, with the same `scalars` and `pictures` at each of `steps`."""
    steps = list(steps)
    values = [Summary.Value(tag=tag, simple_value=value) for tag, value in scalars.items()]
    summary = Summary(value=[*values, *pictures])
    now = time.time()
    data = io.BytesIO()
    writer = RecordWriter(data)
    writer.write(Event(wall_time=now, file_version="brain.Event:2").SerializeToString())
    for step in steps:
        writer.write(Event(wall_time=now, step=step, summary=summary).SerializeToString())
    write_bytes(folder / f"events.out.tfevents.{steps[0]:012d}", data.getvalue())
