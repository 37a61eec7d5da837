"""Inputs for the social network, whose meaning does not depend on the number of users or RRHs."""

import numpy as np

from edgecache.agents.direct.scoring import Seen, stacked
from edgecache.envs.social.mean_field import still_lacking

_COMMON = 13
USER = 17 + _COMMON
RRH = 8 + _COMMON
"""The widths of a user's row and of an RRH's."""
_TINY = np.float32(1e-6)


def user_rows(seen: Seen) -> np.ndarray:
    """[N, n, USER] what would become of each user, and of their contacts, without more seeds."""
    waiting = 1 - seen["holders"]
    attached = seen["attached"]
    access, contact = _per_step(seen)
    lacking, fetched = still_lacking(waiting, access, contact, 1.0)
    steps_left = np.maximum(seen["progress"][:, 1:2], 1)
    missed, fetching = still_lacking(waiting, access, contact, steps_left)

    def over_contacts(values: np.ndarray) -> np.ndarray:
        """Summed over each user's contacts in a step."""
        return (contact @ values[..., None])[..., 0]

    def in_cell(values: np.ndarray) -> np.ndarray:
        """Summed over the other users at the same RRH."""
        return (attached @ (values[:, None] @ attached).swapaxes(1, 2))[..., 0] - values

    reach = over_contacts(lacking)
    # Ranks let users who look alike decide differently, so that the network can seed just a few.
    merit = (reach + 2 * access + lacking) * waiting
    above = (merit[:, None] > merit[:, :, None]) * waiting[:, None]
    same_cell = attached @ attached.swapaxes(1, 2)
    cell_merit = (in_cell(merit) + merit)[:, :, None]
    better_cells = (cell_merit < (merit[:, None] @ attached) * (1 - 1e-4)).sum(axis=2)
    columns = [
        np.log(access + 0.01) / 2 + 1,
        np.log(over_contacts(seen["holders"]) + 0.05) / 2,
        np.log(reach + 0.05) / 2,
        2 * (merit * waiting.sum(1, keepdims=True) / (merit.sum(1, keepdims=True) + _TINY) - 1),
        3 * lacking - 1,
        4 * fetched,
        3 * missed,
        3 * fetching - 1,
        2 * over_contacts(missed),
        2 * over_contacts(fetching),
        np.log1p(above.sum(axis=2)) - 1,
        np.log1p((above * same_cell).sum(axis=2)),
        np.log1p(in_cell(waiting)) - 1,
        np.log1p(in_cell(lacking)),
        np.log1p(2 * in_cell(fetched)),
        np.log1p(better_cells),
        (attached @ seen["cached"][..., None])[..., 0],
        *_common(seen, waiting, missed, fetching),
    ]
    return stacked(waiting.shape, columns)


def rrh_rows(seen: Seen, seeds: np.ndarray) -> np.ndarray:
    """[N, L, RRH], once the `seeds` [N, n] are chosen."""
    waiting = 1 - seen["holders"] - seeds
    access, contact = _per_step(seen)
    lacking, fetched = still_lacking(waiting, access, contact, 1.0)

    def summed(values: np.ndarray, where: str) -> np.ndarray:
        return (values[:, None] @ seen[where])[:, 0]

    seeded = summed(seeds, "attached")
    asked = summed(fetched, "attached")
    _, _, fronthaul, storage, _, refill_scale, _ = seen["prices"].T[:, :, None]
    price = storage * seen["progress"][:, 2:] + fronthaul * refill_scale * (1 - seen["cached"])
    columns = [
        np.log1p(seeded),
        np.log1p(2 * asked),
        np.clip(np.log((fronthaul * (seeded + asked) + _TINY) / (price + _TINY)), -3, 3),
        np.log1p(summed(waiting, "attached")),
        np.log1p(summed(lacking, "whereabouts")),
        np.log1p(4 * summed(lacking * access, "whereabouts")),
        2 * seen["cached"] - 1,
        seeded > 1,
        *_common(seen, waiting, lacking, fetched),
    ]
    return stacked(seeded.shape, columns)


def _per_step(seen: Seen) -> tuple[np.ndarray, np.ndarray]:
    length = seen["progress"][:, 2:]
    return seen["access_rates"] * length, seen["contact_rates"] * length[..., None]


def _common(
    seen: Seen, waiting: np.ndarray, missed: np.ndarray, fetching: np.ndarray
) -> list[np.ndarray]:
    """[N, 1] each: the stage, the state of the whole group, and the prices."""
    stage, steps_left, length = seen["progress"].T[:, :, None]
    ran, d2d, fronthaul, storage, unserved, refill_scale, _ = seen["prices"].T[:, :, None]
    direct = ran + fronthaul + _TINY
    return [
        stage == 0,
        steps_left == 1,
        steps_left == 2,
        np.log(np.maximum(steps_left, 1)) - 1,
        np.log1p((1 - waiting).sum(axis=1, keepdims=True)) - 1,
        2 * waiting.mean(axis=1, keepdims=True) - 1,
        np.log1p(missed.sum(axis=1, keepdims=True)),
        np.log1p(fetching.sum(axis=1, keepdims=True)) - 1,
        np.log((unserved / direct + 0.1) / 2.6),
        d2d / direct - 0.1,
        fronthaul / direct - 0.5,
        np.log((storage * length / direct + 0.05) / 0.15) / 2,
        np.log((refill_scale + 0.1) / 1.1) / 2,
    ]
