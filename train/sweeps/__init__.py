"""Grids of comparisons and trainings, on local processes or on Ray."""

from pathlib import Path
from typing import TYPE_CHECKING

from edgecache.inputs.errors import InputError

if TYPE_CHECKING:
    from edgecache.train.sweeps.folder import Result
    from edgecache.train.sweeps.schedule import Summary

__all__ = ["read_results", "run_sweep"]


def run_sweep(
    path: str | Path,
    out: str | Path | None = None,
    *,
    workers: int | None = None,
    ray: str | None = None,
    retries: int = 2,
    refresh: bool = False,
    dry_run: bool = False,
    progress: bool = False,
) -> "Summary":
    """Run the jobs of the sweep file at `path` that the folder `out` does not hold yet.

    Args:
        path: the sweep file.
        out: where results are kept; by default runs/, under the file's name.
        workers: jobs at a time; by default one per core.
        ray: a Ray cluster: HOST:PORT, "auto", or "local" to start one.
        retries: of a job whose worker dies.
        refresh: also rerun the jobs that other code has run.
        dry_run: check the file and list its jobs, and run none.
        progress: show it on the terminal.

    Returns:
        What was run and what was kept. A job that fails raises nothing, and is listed in `failed`.

    Raises:
        InputError: the file or an argument is wrong, or the folder holds something else.
    """
    from edgecache.train.sweeps.folder import SweepFolder
    from edgecache.train.sweeps.local import LocalWorkers
    from edgecache.train.sweeps.plan import read_plan
    from edgecache.train.sweeps.ray_workers import RayWorkers
    from edgecache.train.sweeps.schedule import carry_out, survey

    if workers is not None and not 1 <= workers <= 100_000:
        raise InputError(f"workers must lie from 1 to 100000, not at {workers}")
    if retries < 0:
        raise InputError(f"retries must be 0 or more, not {retries}")
    pool = LocalWorkers(workers) if ray is None else RayWorkers(ray, workers)
    folder = SweepFolder(Path(out or Path("runs") / Path(path).stem))
    plan = read_plan(path, folder.defaults())
    folder.check([path, *plan.files()])
    if dry_run:
        return survey(plan, folder, refresh)
    with folder.claimed():
        return carry_out(plan, folder, pool, retries, refresh, progress)


def read_results(out: str | Path) -> "list[Result]":
    """The finished comparisons of the sweep that last ran in `out`, in the order of its file.

    Args:
        out: a sweep's folder.

    Returns:
        For each, what the file asked for, and the comparison as `Comparison.to_dict` gives it.

    Raises:
        InputError: the folder is not a sweep's, or is of a later format.
    """
    from edgecache.train.sweeps.folder import SweepFolder

    return SweepFolder(Path(out)).results()
