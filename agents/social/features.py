"""Inputs for the social network, whose meaning does not depend on the number of users or RRHs."""

import numpy as np

from edgecache.agents.direct.scoring import Seen, stacked
from edgecache.envs.social.mean_field import still_lacking

_COMMON = 13
USER, RRH = 17 + _COMMON, 8 + _COMMON
"""The widths of a user's row and of an RRH's."""
_TINY = np.float32(1e-6)


def user_rows(seen: Seen) -> np.ndarray:
    """[N, n, USER]."""
    waiting, attached = 1 - seen["holders"], seen["attached"]
    access, contact = _per_step(seen)
    left, fetched = still_lacking(waiting, access, contact, 1.0)
    steps_left = np.maximum(seen["progress"][:, 1:2], 1)
    missed, fetching = still_lacking(waiting, access, contact, steps_left)

    def onto_users(values: np.ndarray) -> np.ndarray:
        return (contact @ values[..., None])[..., 0]

    def in_cell(values: np.ndarray) -> np.ndarray:
        """Summed over the other users at the same RRH."""
        return (attached @ (values[:, None] @ attached).swapaxes(1, 2))[..., 0] - values

    reach = onto_users(left)
    # Ranks let users who look alike decide differently, so that the network can seed just a few.
    merit = (reach + 2 * access + left) * waiting
    above = (merit[:, None] > merit[:, :, None]) * waiting[:, None]
    same_cell = attached @ attached.swapaxes(1, 2)
    cell_merit = (in_cell(merit) + merit)[:, :, None]
    better_cells = (cell_merit < (merit[:, None] @ attached) * (1 - 1e-4)).sum(axis=2)
    columns = [
        np.log(access + 0.01) / 2 + 1,
        np.log(onto_users(seen["holders"]) + 0.05) / 2,
        np.log(reach + 0.05) / 2,
        2 * (merit * waiting.sum(1, keepdims=True) / (merit.sum(1, keepdims=True) + _TINY) - 1),
        3 * left - 1,
        4 * fetched,
        3 * missed,
        3 * fetching - 1,
        2 * onto_users(missed),
        2 * onto_users(fetching),
        np.log1p(above.sum(axis=2)) - 1,
        np.log1p((above * same_cell).sum(axis=2)),
        np.log1p(in_cell(waiting)) - 1,
        np.log1p(in_cell(left)),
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
    left, fetched = still_lacking(waiting, access, contact, 1.0)

    def summed(values: np.ndarray, where: str) -> np.ndarray:
        return (values[:, None] @ seen[where])[:, 0]

    seeded, asked = summed(seeds, "attached"), summed(fetched, "attached")
    _, _, fronthaul, storage, _, refill_scale, _ = seen["prices"].T[:, :, None]
    price = storage * seen["progress"][:, 2:] + fronthaul * refill_scale * (1 - seen["cached"])
    columns = [
        np.log1p(seeded),
        np.log1p(2 * asked),
        np.clip(np.log((fronthaul * (seeded + asked) + _TINY) / (price + _TINY)), -3, 3),
        np.log1p(summed(waiting, "attached")),
        np.log1p(summed(left, "whereabouts")),
        np.log1p(4 * summed(left * access, "whereabouts")),
        2 * seen["cached"] - 1,
        seeded > 1,
        *_common(seen, waiting, left, fetched),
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
