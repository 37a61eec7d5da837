"""Whom to seed now and which RRHs hold a copy, for a policy that has a view of the rates.

Costs are per byte here. A later transmission over the RAN is expected to pay a share of the
fronthaul, since copies cover some of them. The present step's copies are chosen with the seeds.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from edgecache.envs.social.chain import Chain, state_of, subset_sums
from edgecache.envs.social.episode import Rates
from edgecache.envs.social.mean_field import still_lacking
from edgecache.envs.social.settings import SocialSettings

MAX_PLANNED_USERS = 14
"""Up to here, seeding is a dynamic programme over the chain's states."""
_MAX_JUMPS = 200  # per stage; with faster rates the programme would be slow, and has little to add
_SHORTLIST = 400  # seed sets whose copies are looked into
_CELLS = 6  # RRHs from which seed sets are made without the chain
_COUNTS = 16  # sizes of those sets


@dataclass(frozen=True, eq=False)
class Situation:
    stage: int
    holders: np.ndarray
    """[n] booleans."""
    copies: np.ndarray
    """[L]."""
    attached: np.ndarray
    """[n, L]."""
    whereabouts: np.ndarray
    """[n, L]."""


class Planner:
    """For one content. `chosen` holds the parameters that tuned.py lists."""

    def __init__(self, settings: SocialSettings, rates: Rates, chosen: Mapping[str, float]) -> None:
        self.settings = settings
        self.chosen = chosen
        self.access = rates.access
        self.contact = rates.contact * np.exp(chosen["contacts"])
        self._seed_cost = settings.ran_cost + chosen["seed_fronthaul"] * settings.fronthaul_cost
        self._fetch_fronthaul = chosen["fetch_fronthaul"] * settings.fronthaul_cost
        self._fetch_cost = settings.ran_cost + self._fetch_fronthaul
        self._unserved_cost = settings.unserved_cost * np.exp(chosen["caution"])
        jumps = (self.access.sum() + self.contact.sum() / 4) * settings.stage_time
        planned = len(self.access) <= MAX_PLANNED_USERS and jumps <= _MAX_JUMPS
        self.to_go = self._costs_to_go() if planned else None
        """[S, 2^n] the expected cost from each stage on, once its seeds are sent."""

    def decide(self, now: Situation) -> tuple[np.ndarray, np.ndarray]:
        """[n] the users to seed, and [L] the copies to hold."""
        seeds, costs = self._guessed(now) if self.to_go is None else self._listed(now, self.to_go)
        lacking, fetched = self._stage_later(~now.holders - seeds)
        without, with_copy = self._rrh_costs(now, seeds @ now.attached, lacking, fetched)
        costs += self.settings.ran_cost * seeds.sum(axis=1)
        costs += np.minimum(without, with_copy).sum(axis=1)
        best = (costs - self._fetch_fronthaul * fetched.sum(axis=1)).argmin()
        return seeds[best] > 0, with_copy[best] < without[best]

    def _listed(self, now: Situation, to_go: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[sets, n] the most promising of all seed sets, and the cost that follows each."""
        held = state_of(now.holders)
        added = subset_sums(2 ** np.flatnonzero(~now.holders))
        costs = to_go[now.stage, held + added]
        counts = subset_sums(np.ones((~now.holders).sum()))
        best = np.argsort(costs + self._seed_cost * counts, kind="stable")[:_SHORTLIST]
        return 1.0 * (added[best, None] >> np.arange(len(now.holders)) & 1), costs[best]

    def _guessed(self, now: Situation) -> tuple[np.ndarray, np.ndarray]:
        """The same without the chain: a few kinds of seed sets, judged by the mean field."""
        settings = self.settings
        waiting = 1.0 * ~now.holders
        lacking, _ = self._stage_later(waiting)
        spreading = self.contact @ lacking + 2 * self.access + lacking
        merit = waiting * (lacking if now.stage == settings.stages - 1 else spreading)
        order = np.argsort(-merit, kind="stable")
        # The first few users overall, or at one RRH, where a single copy serves them all.
        busiest = np.argsort(-merit @ now.attached, kind="stable")[:_CELLS]
        among = np.vstack([waiting, waiting * now.attached.T[busiest]])
        rank = among[:, order].cumsum(axis=1)[:, np.argsort(order)]
        counts = np.unique(np.geomspace(1, len(waiting), _COUNTS).round())
        sets = among * (rank <= np.append(0, counts)[:, None, None])
        distinct = {row.tobytes(): row for row in sets.reshape(-1, len(order))}
        seeds = np.array(list(distinct.values()))

        costs = np.zeros(len(seeds))
        waiting = waiting - seeds
        for stage in range(now.stage, settings.stages):
            lacking, fetched = self._stage_later(waiting)
            each = settings.d2d_cost * (waiting - lacking - fetched) + self._fetch_cost * fetched
            if stage == settings.stages - 1:
                each += self._unserved_cost * lacking
                if stage > now.stage:  # there will be a last chance to seed
                    each = np.minimum(each, self._seed_cost * waiting)
            costs = costs + each.sum(axis=1)
            waiting = lacking
        return seeds, costs

    def _stage_later(self, waiting: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return still_lacking(waiting, self.access, self.contact, self.settings.stage_time)

    def _rrh_costs(
        self, now: Situation, seeded: np.ndarray, lacking: np.ndarray, fetched: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """[sets, L] each RRH's fronthaul without a copy, and its cost with one, less later use."""
        settings = self.settings
        stages_left = self.settings.stages - now.stage
        storage = settings.storage_cost * settings.stage_time
        fill = settings.refill_scale * settings.fronthaul_cost
        # Before the deadline most of those who still wait are seeded; earlier, only some fetch.
        asking = 1.0 if stages_left == 2 else -np.expm1(-self.access * settings.stage_time)
        next_load = (lacking * asking) @ now.whereabouts * (stages_left > 1)
        later = np.clip(
            self.chosen["keeping"] * settings.fronthaul_cost * next_load - storage, 0, fill
        )
        without = settings.fronthaul_cost * (seeded + fetched @ now.attached)
        return without, storage + fill * ~now.copies - later

    def _costs_to_go(self) -> np.ndarray:
        settings = self.settings
        chain = Chain(self.access, self.contact)
        extra = self._fetch_cost - settings.d2d_cost
        per_time = settings.d2d_cost * chain.leaving + extra * chain.over_lacking(self.access)
        to_go = np.empty((settings.stages, chain.states))
        later = self._unserved_cost * (chain.users - chain.holders.astype(float))
        for stage in reversed(range(settings.stages)):
            to_go[stage] = later = chain.after(settings.stage_time, later, per_time, 1e-4).values
            for user in range(chain.users):  # the best of all supersets, one user at a time
                lacks, holds = later.reshape(-1, 2, 2**user).swapaxes(0, 1)
                np.minimum(lacks, holds + self._seed_cost, out=lacks)
        return to_go
