"""A log up to now, opened in an environment."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import cast

import numpy as np

from edgecache.envs.demand import DemandSettings
from edgecache.envs.demand.replay import TraceDemand
from edgecache.envs.demand.running import RunningDemand
from edgecache.envs.planned import PlannedEnv
from edgecache.envs.registry import ENVIRONMENTS, environment_type, make_env, plain_id
from edgecache.inputs.errors import InputError
from edgecache.inputs.moments import show_moment
from edgecache.inputs.span import Span

Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None

_JUST_BEGUN = 0.1  # of a period's requests; a job that starts on the hour sees about none
_COMPLETE = 0.9  # no log has a request at the very ends of a period
_MOST_ROWS_COMPARED = 100_000


class Log:
    """A trace in an environment. Periods are numbered from the trace's first.

    Args:
        env_id: an environment that can be planned for.
        trace: the log's files, unless `settings` name them or a data set.
        settings: the environment's.
    """

    def __init__(self, env_id: str, trace: Paths, settings: Mapping[str, object]) -> None:
        self.env_id = plain_id(env_id)
        self.settings = dict(settings) if trace is None else {**settings, "trace": trace}
        _check_settings(self.env_id, self.settings)
        whole_log = {**self.settings, "split": "all", "whole": True}
        self.env = cast(PlannedEnv, make_env(self.env_id, **whole_log))
        self.demand = cast(TraceDemand, self.env.demand)
        self.trace = self.demand.trace
        self.history = self.demand.history
        self.period_s: float = self.env.settings.period
        listed = self.trace.listed_times
        self._times = self.trace.times if listed is None else listed
        self.last_s = float(self._times[-1])

        self._check_length()
        self.env.demand = RunningDemand(self.demand, range(1, 1))
        self.notes = self.env.input_notes()
        """What a reader should know of how the log was taken."""
        if self.trace.cell_names is None and self.demand.cells > 1:
            self.notes.append(
                f"The log names no cells, so its requests were spread over {self.demand.cells} "
                "at random. For a plan per cell, give a cell column or one file per cell."
            )
        self.now = self._coming_period()
        """The period to plan for. All before it are observed."""

    def time_of(self, period: int) -> float:
        """When `period` begins, in Unix seconds."""
        return self.history.start_s + period * self.period_s

    def period_at(self, time_s: float) -> int:
        return math.floor((time_s - self.history.start_s) / self.period_s + 1e-3)

    def with_settings(self, changes: Mapping[str, object]) -> "Log":
        """The same log in another network. It is not read again."""
        return Log(self.env_id, None, {**self.settings, **changes})

    def numbers_of(self, ids: Iterable[str]) -> dict[str, int]:
        """The trace's number for each of `ids` that it has."""
        wanted = set(ids)
        names = self.trace.object_names.series().to_list() if wanted else []
        return {name: number for number, name in enumerate(names) if name in wanted}

    def _check_length(self) -> None:
        first_s = float(self._times[0])
        length_s = self.last_s - first_s + self.trace.step_s
        if length_s < _COMPLETE * self.period_s:
            raise InputError(
                f"the log covers {length_s:g} s from {show_moment(first_s)}, which is less than "
                f"one period of {self.period_s:g} s; give a longer log, or set a shorter period"
            )

    def _coming_period(self) -> int:
        """The one after the log's last period, unless that has only just begun. Adds a note."""
        last = self.history.periods - 1
        begun_s = self.time_of(last)
        stated_end_s = Span.of(self.env.settings, self._times[0], self.last_s).end_s
        if math.isfinite(stated_end_s) and self.period_at(stated_end_s) > last:
            if self.period_at(stated_end_s) > last + 1:
                self.notes.append(
                    f"The log has no request after {show_moment(self.last_s)}, so it is taken to "
                    "end with that period, and not at trace_end."
                )
            return last + 1

        share = self._usual_share_by(self.last_s - begun_s, begun_s)
        previous, requests = np.append(0, self.history.load[-2:].sum(axis=1))[-2:]
        # A log often ends on a few stragglers, long after its bulk.
        if share < _JUST_BEGUN or (share < _COMPLETE and requests < _JUST_BEGUN * share * previous):
            self.notes.append(
                f"The log's last period, from {show_moment(begun_s)}, has hardly begun. It is "
                f"taken as the coming one, and its {requests:,.0f} request(s) so far are not used."
            )
            return last
        if share < _COMPLETE:
            self.notes.append(
                f"The log ends at {show_moment(self.last_s)}, when a period has usually had "
                f"{share:.0%} of its requests. That period counts as whole, so demand looks lower "
                f"than it is; trace_end={show_moment(begun_s)} leaves it out."
            )
        return last + 1

    def _usual_share_by(self, offset_s: float, before_s: float) -> float:
        """The share of its requests that a period has had `offset_s` after its start.

        The clock alone would mislead where a log gives all of a period's requests its first second,
        so the rows before `before_s` are asked too.
        """
        earlier = self._times[: np.searchsorted(self._times, before_s)]
        if not len(earlier):
            return 1.0
        sample = earlier[:: 1 + len(earlier) // _MOST_ROWS_COMPARED]
        return max(offset_s / self.period_s, float(np.mean(sample % self.period_s <= offset_s)))


def _check_settings(env_id: str, settings: Mapping[str, object]) -> None:
    env_type = environment_type(env_id)
    if not issubclass(env_type, PlannedEnv):
        suited = [name for name in ENVIRONMENTS if issubclass(environment_type(name), PlannedEnv)]
        raise InputError(f"{env_id} has no caches to plan for; use one of {', '.join(suited)}")
    if "split" in settings or settings.get("whole"):
        raise InputError("planning chooses the parts of the log itself; leave out split and whole")
    parsed = cast(DemandSettings, env_type.settings_type.parse(settings))
    if not parsed.replayed or parsed.demand:
        raise InputError("planning needs a log, and no other demand: give --trace or --dataset")
