"""The plan in force: checked against the network and the log, and put in the log's numbers."""

import math
from collections.abc import Iterable

import numpy as np

from edgecache.envs.planned import Orders
from edgecache.eval.planning.log import Log
from edgecache.eval.planning.record import PlanRecord
from edgecache.inputs.errors import InputError
from edgecache.inputs.moments import show_moment
from edgecache.inputs.printable import excerpt


class Current:
    """`plan` as the environment of `log` takes it. Caches are in the environment's order."""

    def __init__(self, plan: PlanRecord, log: Log) -> None:
        _check_network(plan, log)
        self.plan = plan
        self.period = log.period_at(plan.start)
        self.first_period = log.period_at(plan.start if plan.since is None else plan.since)
        """That of the first plan of the chain. Either may lie before the log."""
        _check_log(plan, self.period, log)

        self.caches = [plan.caches[cache.name] for cache in log.env.caches()]
        self._numbers = log.numbers_of(
            content
            for cache in self.caches
            for content in (*cache.hold, *cache.evict, *cache.scores)
        )
        self.before = [self._known(cache.before) for cache in self.caches]
        self.orders = Orders(
            hold=[self._known(cache.hold) for cache in self.caches],
            scores=[
                {self._numbers[c]: score for c, score in cache.scores.items() if c in self._numbers}
                for cache in self.caches
            ],
        )
        self.unknown = [set(cache.hold) - self._numbers.keys() for cache in self.caches]
        """The ids that each cache holds and the log lacks."""
        self.stands = log.env.fetches_ahead and not any(cache.scores for cache in self.caches)
        """Whether the caches hold just what it says until the next plan."""
        self.notes = self._notes(log)

    def _known(self, ids: Iterable[str]) -> np.ndarray:
        return np.array([self._numbers[c] for c in ids if c in self._numbers], dtype=np.int32)

    def _notes(self, log: Log) -> list[str]:
        plan = self.plan
        notes = []
        if unknown := set().union(*self.unknown):
            notes.append(
                f"The log has no request for {len(unknown):,} of the last plan's contents, such as "
                f"{excerpt(min(unknown))}. They are evicted."
            )
        if (missed := log.now - self.period - 1) > 0:
            notes.append(
                f"The last plan ended {missed:,} period(s) before this one begins, and is taken to "
                "have stayed in force."
            )
        if self.period < 1 and not self.stands:
            notes.append(
                "The log does not reach a period back before the last plan, so the caches are "
                "taken to have held just what that said when the log's first period ended."
            )
        if plan.storage and plan.storage != log.env.storage:
            notes.append(
                f"The storage has changed since the last plan, from {by_tier(plan.storage)} to "
                f"{by_tier(log.env.storage)} ({log.env.storage_unit})."
            )
        return notes


def by_tier(storage: dict[str, float]) -> str:
    return ", ".join(f"{tier} {amount:,.10g}" for tier, amount in storage.items())


def _check_network(plan: PlanRecord, log: Log) -> None:
    def refuse(cause: str) -> InputError:
        return InputError(f"the current plan is for another network: {cause}")

    if plan.system and plan.system != log.env.system:
        raise refuse(f"it was made for {plan.env or plan.system}, not for {log.env_id}")
    caches = {cache.name: cache for cache in log.env.caches()}
    for name in plan.caches:
        if name not in caches:
            raise refuse(f"it has a cache {excerpt(name)}, which this log and these settings lack")
    for name, cache in caches.items():
        planned = plan.caches.get(name)
        if planned is None:
            raise refuse(f"it has no cache {excerpt(name)}")
        if planned.tier != cache.tier:
            raise refuse(f"its {excerpt(name)} is in the tier {excerpt(planned.tier)}")
        if "parent" in planned.model_fields_set and planned.parent != cache.parent:
            raise refuse(
                f"its {excerpt(name)} hangs under {excerpt(planned.parent or 'the origin')}, not "
                f"under {excerpt(cache.parent or 'the origin')}"
            )
    if not math.isclose(plan.end - plan.start, log.period_s, rel_tol=1e-3):
        raise refuse(f"its period is {plan.end - plan.start:g} s, not {log.period_s:g} s")


def _check_log(plan: PlanRecord, period: int, log: Log) -> None:
    if log.now > period:
        return
    when = "before" if log.last_s < plan.start else "only just after"
    raise InputError(
        f"the log ends at {show_moment(log.last_s)}, {when} the current plan began at "
        f"{show_moment(plan.start)}; the next plan needs the requests of that plan's period"
    )
