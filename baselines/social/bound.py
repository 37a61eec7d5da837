"""A proven lower bound on an episode's cost: the best plan for someone who knows every event.

Call a source a user who is seeded at some stage, or who fetches at their first request. Whether
the contacts carry the content from a source to user i before i asks for it, or before the
deadline, does not depend on anything else that is done. In any run of any policy, each user

- is one source, at a stage that begins no later than their request, or
- gets the content by D2D, and then traces back to a source that reaches them in time, or
- is unserved, and then has not asked.

A source pays for the fronthaul unless its RRH holds a copy in that stage. So every run is a point
of the facility-location programme below, at the same cost, and the programme's least cost is a
bound. Contents do not affect each other, so each has its own programme, and there is nothing to
warm up.
"""

from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from edgecache.baselines.interrupts import interruptible
from edgecache.envs.social.env import SocialDiffusionEnv
from edgecache.envs.social.episode import Content, SocialEpisode
from edgecache.envs.social.settings import SocialSettings

_NODES = 200  # a limit on nodes, not on time, gives the same bound on every machine


@dataclass(frozen=True, eq=False)
class Plan:
    """For one content."""

    least_cost: float
    """The solver's bound, which is the plan's cost unless it stopped at its limit on nodes."""
    seeds: np.ndarray
    """[S, n] of the best plan that the solver found."""
    copies: np.ndarray
    """[S, L]."""


def episode_bound(env: SocialDiffusionEnv) -> float:
    """No policy's total cost on the episode that `env` is in goes below this."""
    return sum(plan.least_cost for plan in best_plans(env.settings, env.episode))


@lru_cache(maxsize=1)
def best_plans(settings: SocialSettings, episode: SocialEpisode) -> list[Plan]:
    return [_best_plan(settings, content) for content in episode.contents]


class _Sources(NamedTuple):
    """The ways in which a user can be a source: the seedings first, then the fetches."""

    user: np.ndarray
    stage: np.ndarray
    time: np.ndarray
    seedings: int


def _sources(settings: SocialSettings, content: Content) -> _Sources:
    request = content.first_request
    begins = np.arange(settings.stages) * settings.stage_time
    seed_stage, seed_user = np.nonzero(begins[:, None] <= request)
    asking = np.flatnonzero(np.isfinite(request))
    fetch_stage = np.searchsorted(begins, request[asking], side="right") - 1
    return _Sources(
        user=np.append(seed_user, asking),
        stage=np.append(seed_stage, fetch_stage),
        time=np.append(begins[seed_stage], request[asking]),
        seedings=len(seed_user),
    )


def _constraints(content: Content, ways: _Sources, rrhs: int) -> LinearConstraint:
    """On sources, copies [S, L], fills, sources without a copy, D2D users, and the unserved."""
    stages, users = content.cells.shape
    user, stage, time, _ = ways
    reaches = _reaches(content, user, time)

    def picking(columns: np.ndarray, width: int) -> sparse.csr_array:
        return sparse.eye_array(width, format="csr")[columns]

    sources = len(user)
    slots = stages * rrhs
    each_user, each_source, each_slot = map(sparse.eye_array, (users, sources, slots))
    at_rrh = picking(stage * rrhs + content.cells[stage, user], slots)
    matrix = sparse.block_array(
        [
            [picking(user, users).T, None, None, None, each_user, each_user],
            [-reaches, None, None, None, each_user, None],
            [each_source, -at_rrh, None, -each_source, None, None],
            [None, each_slot - sparse.eye_array(slots, k=-rrhs), -each_slot, None, None, None],
        ]
    )
    others = users + sources + slots
    lower, upper = (np.repeat([1, side], [users, others]) for side in (-np.inf, 0))
    return LinearConstraint(matrix, lower, upper)


def _best_plan(settings: SocialSettings, content: Content) -> Plan:
    stages, users = content.cells.shape
    rrhs = settings.rrhs
    ways = _sources(settings, content)
    sources = len(ways.user)
    slots = stages * rrhs
    may_go_unserved = np.isinf(content.first_request)
    prices = [
        settings.ran_cost,
        settings.storage_cost * settings.stage_time,
        settings.refill_scale * settings.fronthaul_cost,
        settings.fronthaul_cost,
        settings.d2d_cost,
        settings.unserved_cost,
    ]
    widths = [sources, slots, slots, sources, users, users]
    # The solver's tolerances are absolute.
    unit = settings.ran_cost + settings.fronthaul_cost or 1.0
    solve = partial(
        milp,
        np.repeat(prices, widths) / unit,
        constraints=_constraints(content, ways, rrhs),
        bounds=Bounds(0, np.append(np.ones(sum(widths) - users), may_go_unserved)),
        integrality=np.repeat([1, 1, 0, 0, 0, 0], widths),
        options={"node_limit": _NODES, "mip_rel_gap": 0},
    )
    result = interruptible(solve)

    # If the solver fails, 0 is still a bound, and doing nothing still a plan.
    least = result.mip_dual_bound or 0.0
    chosen = np.zeros(sum(widths), dtype=bool) if result.x is None else result.x > 0.5
    seeds = np.zeros((stages, users), dtype=bool)
    seedings = slice(ways.seedings)
    seeds[ways.stage[seedings], ways.user[seedings]] = chosen[seedings]
    copies = chosen[sources : sources + slots].reshape(stages, rrhs)
    return Plan(max(0.0, least * (1 - 1e-6) - 1e-6) * unit * settings.size, seeds, copies)


def _reaches(content: Content, users: np.ndarray, times: np.ndarray) -> sparse.csr_array:
    """[n, sources] 1 where the content gets from `users` at `times` to another user in time."""
    due = np.minimum(content.first_request, np.finfo(float).max)
    reached = np.zeros((len(users), len(due)), dtype=bool)
    for row, user, time in zip(reached, users, times, strict=True):
        own = np.full(len(due), np.inf)
        own[user] = time
        row[:] = content.meetings.spread(own) <= due
        row[user] = False
    return sparse.csr_array(reached.T, dtype=float)
