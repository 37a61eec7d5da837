"""The events and the accounting of one stage, which are the same for every policy."""

from dataclasses import dataclass

import numpy as np

from edgecache.envs.signatures import Info
from edgecache.envs.social.episode import Content
from edgecache.envs.social.settings import SocialSettings


@dataclass(frozen=True, eq=False)
class Progress:
    """How far a content has come."""

    stage: int
    arrival: np.ndarray
    """[n] when each user got it; infinite if not yet."""
    copies: np.ndarray
    """[L] the RRHs that hold it."""

    @property
    def holders(self) -> np.ndarray:
        return self.arrival < np.inf


def play_stage(
    settings: SocialSettings,
    content: Content,
    before: Progress,
    seeds: np.ndarray,
    copies: np.ndarray,
) -> tuple[Progress, Info]:
    """Seed users who lack the content, hold `copies`, and let one stage pass."""
    stage = before.stage
    size = settings.size
    at_deadline = before.stage == settings.stages - 1
    start = stage * settings.stage_time
    end = (stage + 1) * settings.stage_time
    asking = (start <= content.first_request) & (content.first_request < end)
    own = np.where(seeds, start, np.where(asking, content.first_request, np.inf))
    own = np.minimum(own, before.arrival)
    arrival = content.meetings.between(start, end).spread(own)

    passed = arrival < own
    over_ran = ~before.holders & ~passed & (arrival < np.inf)
    load = np.bincount(content.cells[stage], over_ran, len(copies))
    filled = copies & ~before.copies
    seeded = int(seeds.sum())
    sent = int(load.sum())
    covered = int(load @ copies)
    seeds_covered = int(copies[content.cells[stage, seeds]].sum())
    unserved = int(np.isinf(arrival).sum()) * at_deadline

    per_copy = size * settings.storage_cost * settings.stage_time
    per_fronthaul = size * settings.fronthaul_cost
    per_fill = settings.refill_scale * per_fronthaul
    ran = size * (settings.ran_cost * sent + settings.d2d_cost * int(passed.sum()))
    fronthaul = per_fronthaul * (sent - covered) + per_fill * int(filled.sum())
    storage = per_copy * int(copies.sum())
    cost = ran + fronthaul + storage + size * settings.unserved_cost * unserved
    refill = size * settings.ran_cost * seeded + per_fronthaul * (seeded - seeds_covered)
    refill += per_fill * int(filled.sum())
    savings = per_fronthaul * load * copies - per_copy * copies - per_fill * filled

    requests = int(asking.sum())
    never_asked = int(np.isinf(content.first_request).sum()) * at_deadline
    uncached = (size * settings.ran_cost + per_fronthaul) * requests
    return Progress(stage + 1, arrival, copies), {
        "cost": cost,
        "serving_cost": max(0.0, cost - refill),
        "refill_cost": refill,
        "uncached_cost": uncached + size * settings.unserved_cost * never_asked,
        "requests": requests,
        "ran_bandwidth": ran,
        "fronthaul_bandwidth": fronthaul,
        "storage_cost": storage,
        "rrh_income": float(savings.sum()),
        "seeded": seeded,
        "fetched": sent - seeded,
        "passed": int(passed.sum()),
        "unserved": unserved,
        "deadline_reached": int(at_deadline),
        "delivery_ratio": float((arrival < np.inf).mean()),
        "completion_ratio": float((arrival < np.inf).all()),
        "delay": min(float(arrival.max()), end),
        "rrh_savings": savings,
    }
