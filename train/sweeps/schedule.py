"""Deciding which jobs are left, and seeing them through."""

from collections import Counter
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import nullcontext
from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from pathlib import Path
from typing import Protocol, Self

from rich.progress import Progress

from edgecache.eval.progress import progress_bars
from edgecache.eval.reports.csv_file import write_csv
from edgecache.inputs.printable import printable
from edgecache.train.sweeps.folder import SweepFolder
from edgecache.train.sweeps.jobs import Job, Report, Task, code_digest
from edgecache.train.sweeps.plan import Plan
from edgecache.train.sweeps.table import rows


class Workers(Protocol):
    """Leaving the context stops them, whatever they are doing."""

    @property
    def slots(self) -> int:
        """How many jobs to hand over at a time."""

    def __enter__(self) -> Self: ...

    def __exit__(self, *_: object) -> None: ...

    def submit(self, task: Task, run_folder: Path) -> Future[Report]:
        """Start `task`. A job's fault, or its worker's death, is told in the report."""


@dataclass
class Summary:
    """What became of each job. The lists hold keys of `jobs`."""

    jobs: dict[str, Job]
    kept: list[str] = field(default_factory=list)
    """Finished before this call."""
    outdated: list[str] = field(default_factory=list)
    """Those of `kept` that other code has run."""
    ran: list[str] = field(default_factory=list)
    failed: dict[str, str] = field(default_factory=dict)
    """With the cause."""
    table: Path | None = None
    """None after a dry run."""
    notes: list[str] = field(default_factory=list)
    """What the user should know about how the file was read."""

    def lines(self) -> list[str]:
        """What the command prints."""
        lines = self._planned() if self.table is None else self._outcome()
        lines += [f"Note: {note}" for note in self.notes]
        if self.outdated:
            lines.append(
                f"edgecache's code has changed since {len(self.outdated)} of them ran; "
                "--refresh runs those again."
            )
        if self.table is not None:
            lines.append(f"The table is {self.table}")
            if self.failed:
                lines[-1] += f", without the failed jobs; see {self.table.parent / 'failures'}"
        return lines

    def _planned(self) -> list[str]:
        kept = set(self.kept)
        lines = [
            f"{'done' if key in kept else 'to run':6}  {key:24}  {job.label}"
            for key, job in self.jobs.items()
        ]
        return [*lines, f"Jobs: {len(self.jobs) - len(kept)} to run, {len(kept)} done."]

    def _outcome(self) -> list[str]:
        failures = [
            f"Failed: {self.jobs[key].kind} {self.jobs[key].label}: {cause}"
            for key, cause in self.failed.items()
        ]
        counts = f"{len(self.ran)} run, {len(self.kept)} done earlier, {len(self.failed)} failed"
        return [*failures, f"Jobs: {counts}."]


def survey(plan: Plan, folder: SweepFolder, refresh: bool) -> Summary:
    """Which jobs need not run. One that builds on a job that runs again runs again too."""
    current: dict[str, bool] = {}  # by finished job: whether today's code ran it
    for key, job in plan.jobs.items():
        record = folder.record(key)
        if record and all(need.key in current for need in job.needs):
            same_code = record["code"] == code_digest()
            if same_code or not refresh:
                current[key] = same_code
    outdated = [key for key, same in current.items() if not same]
    return Summary(plan.jobs, list(current), outdated, notes=plan.notes)


def carry_out(
    plan: Plan, folder: SweepFolder, workers: Workers, retries: int, refresh: bool, shown: bool
) -> Summary:
    """Run the jobs that are left, and write the table of all results.

    Args:
        plan: all jobs of the sweep.
        folder: holds the results so far, and takes the new ones.
        workers: not yet started.
        retries: how often a job starts again after its worker has died.
        refresh: whether to run again what other code has run.
        shown: whether to show progress.
    """
    summary = survey(plan, folder, refresh)
    kept = set(summary.kept)
    left = {key: job for key, job in plan.jobs.items() if key not in kept}
    # Entered first, so that a cluster that cannot be reached costs no earlier result.
    with workers if left else nullcontext():
        folder.write_index(plan.entries)
        try:
            for key in reversed(left):
                folder.forget(key)
                if refresh or not folder.has_model(key):
                    folder.clear_run(key)
            with progress_bars(shown and bool(left)) as progress:
                _run_jobs(left, folder, workers, retries, summary, progress)
        except KeyboardInterrupt:
            done = len(kept) + len(summary.ran)
            raise KeyboardInterrupt(
                f"Interrupted. {done} of {len(plan.jobs)} jobs are kept in {folder.path}; "
                "the same command runs the rest."
            ) from None
        finally:
            write_csv(folder.table, rows(folder.results()))
    summary.table = folder.table
    return summary


def _run_jobs(
    jobs: dict[str, Job],
    folder: SweepFolder,
    workers: Workers,
    retries: int,
    summary: Summary,
    progress: Progress,
) -> None:
    """Run each of `jobs` after those that it needs, and note in `summary` how it went."""
    order = TopologicalSorter(
        {key: [need.key for need in job.needs if need.key in jobs] for key, job in jobs.items()}
    )
    order.prepare()
    position = {key: number for number, key in enumerate(jobs)}
    bar = progress.add_task("Jobs", total=len(jobs))
    deaths = Counter[str]()
    ready: list[str] = []
    running: dict[Future[Report], Job] = {}

    def say(job: Job, news: str) -> None:
        progress.console.print(printable(f"{job.kind} {job.label}: {news}"), soft_wrap=True)

    def finish(job: Job, report: Report) -> None:
        if report.error:
            folder.store_failure(job, report)
            summary.failed[job.key] = report.error
        else:
            folder.store(job, report)
            summary.ran.append(job.key)
        say(job, f"failed: {report.error}" if report.error else f"done in {report.seconds:.1f} s")
        order.done(job.key)
        progress.advance(bar)

    while order.is_active():
        # In the file's order, so that a sweep that is cut short has whole comparisons to show.
        ready = sorted([*ready, *order.get_ready()], key=position.__getitem__, reverse=True)
        while ready and len(running) < workers.slots:
            job = jobs[ready.pop()]
            lacking = [need.kind for need in job.needs if need.key in summary.failed]
            if lacking:
                finish(job, Report(error=f"not run, because its {lacking[0]} job failed"))
            else:
                running[workers.submit(folder.task(job), folder.run_folder(job.key))] = job
        # With a timeout, since on Windows Ctrl-C does not end a wait without one.
        for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
            job = running.pop(future)
            report = future.result()
            deaths[job.key] += report.worker_died
            if report.worker_died and deaths[job.key] <= retries:
                say(job, f"{report.error}; trying again")
                ready.append(job.key)
            else:
                finish(job, report)
