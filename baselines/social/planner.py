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
        self.settings, self.chosen = settings, chosen
        self.access, self.contact = rates.access, rates.contact * np.exp(chosen["contacts"])
        self._seed_cost = settings.ran_cost + chosen["seed_fronthaul"] * settings.fronthaul_cost
        self._fetch_fronthaul = chosen["fetch_fronthaul"] * settings.fronthaul_cost
        self._unserved_cost = settings.unserved_cost * np.exp(chosen["caution"])
        jumps = (self.access.sum() + self.contact.sum() / 4) * settings.stage_time
        planned = len(self.access) <= MAX_PLANNED_USERS and jumps <= _MAX_JUMPS
        self.to_go = self._costs_to_go() if planned else None
        """[S, 2^n] the expected cost from each stage on, once its seeds are sent."""

    def decide(self, now: Situation) -> tuple[np.ndarray, np.ndarray]:
        """[n] the users to seed, and [L] the copies to hold."""
        lacking = np.flatnonzero(~now.holders)
        if self.to_go is None:
            seeds = self._by_rule(now)[None, lacking]
        else:
            states = state_of(now.holders) + subset_sums(2**lacking)
            costs = self.to_go[now.stage, states]
            seeds = subset_sums(np.eye(len(lacking), dtype=np.float32))
            # Copies can make up for little, so only the most promising seed sets are looked into.
            rough = costs + self._seed_cost * seeds.sum(axis=1)
            shortlist = np.argsort(rough, kind="stable")[:400]
            costs, seeds = costs[shortlist], seeds[shortlist]

        waiting = np.zeros((len(seeds), len(now.holders)))
        waiting[:, lacking] = 1 - seeds
        left, fetched = still_lacking(waiting, self.access, self.contact, self.settings.stage_time)
        without, with_copy = self._rrh_costs(now, seeds @ now.attached[lacking], left, fetched)
        best = 0
        if self.to_go is not None:
            costs = costs + self.settings.ran_cost * seeds.sum(axis=1)
            costs += np.minimum(without, with_copy).sum(axis=1)
            best = int((costs - self._fetch_fronthaul * fetched.sum(axis=1)).argmin())
        return ~now.holders & (waiting[best] == 0), with_copy[best] < without[best]

    def _rrh_costs(
        self, now: Situation, seeded: np.ndarray, left: np.ndarray, fetched: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """[sets, L] each RRH's fronthaul without a copy, and its cost with one, less later use."""
        settings, stages_left = self.settings, self.settings.stages - now.stage
        rent = settings.storage_cost * settings.stage_time
        fill = settings.refill_scale * settings.fronthaul_cost
        # Before the deadline most of those who still wait are seeded; earlier, only some fetch.
        asking = 1.0 if stages_left == 2 else -np.expm1(-self.access * settings.stage_time)
        next_load = (left * asking) @ now.whereabouts * (stages_left > 1)
        later = np.clip(
            self.chosen["keeping"] * settings.fronthaul_cost * next_load - rent, 0, fill
        )
        without = settings.fronthaul_cost * (seeded + fetched @ now.attached)
        return without, rent + fill * ~now.copies - later

    def _costs_to_go(self) -> np.ndarray:
        settings, chain = self.settings, Chain(self.access, self.contact)
        extra = settings.ran_cost + self._fetch_fronthaul - settings.d2d_cost
        per_time = settings.d2d_cost * chain.leaving + extra * chain.over_lacking(self.access)
        to_go = np.empty((settings.stages, chain.states))
        later = self._unserved_cost * (chain.users - chain.holders.astype(float))
        for stage in reversed(range(settings.stages)):
            to_go[stage] = later = chain.after(settings.stage_time, later, per_time, 1e-4).values
            for user in range(chain.users):  # the best of all supersets, one user at a time
                lacks, holds = later.reshape(-1, 2, 2**user).swapaxes(0, 1)
                np.minimum(lacks, holds + self._seed_cost, out=lacks)
        return to_go

    def _by_rule(self, now: Situation) -> np.ndarray:
        """[n] keep up a number of holders; in the last stage, seed whoever may well be missed."""
        settings, chosen, waiting = self.settings, self.chosen, 1.0 * ~now.holders
        seeds = np.zeros(len(waiting), dtype=bool)
        if now.stage < settings.stages - 1:
            wanted = np.exp(chosen["first_seeds"] + min(chosen["growth"] * now.stage, 20))
            wanted = max(0, round(wanted) - int(now.holders.sum()))
            reach = (self.contact @ waiting + self.access) * waiting
            seeds[np.argsort(-reach, kind="stable")[:wanted]] = True
            return seeds & ~now.holders
        while True:
            left, fetched = still_lacking(waiting, self.access, self.contact, settings.stage_time)
            unseeded = self._unserved_cost * left + settings.d2d_cost * (waiting - left - fetched)
            gain = (
                unseeded + (settings.ran_cost + self._fetch_fronthaul) * fetched - self._seed_cost
            )
            gain[waiting == 0] = 0
            if gain.max() <= 0:
                return seeds
            # Each seed helps the others, so the rest are looked at again.
            clearest = gain >= 0.9 * gain.max()
            seeds[clearest], waiting[clearest] = True, 0.0
