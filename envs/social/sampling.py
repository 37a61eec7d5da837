"""The event simulator of the static model, for any number of users.

Clocks are exponential, so a contact counts from the moment that one side holds the content. Each
run draws one clock per user and per pair, and takes the receptions in order of time.
"""

import numpy as np

from edgecache.envs.kernels import kernel

FETCHED, PASSED, FRONTHAUL, DELAY, IN_TIME = range(5)
"""The columns of `sample_runs`: receptions over the RAN and by D2D; the expected number of RAN
receptions at an RRH without a copy; when the last user receives; the users served in time."""


def sample_runs(
    access_rates: np.ndarray,
    contact_rates: np.ndarray,
    uncovered: np.ndarray,
    deadline: float,
    seeds: np.ndarray,
    further: np.ndarray,
    runs: int,
    seed: int,
) -> np.ndarray:
    """[runs, len(further) + 1, 5] with `seeds`, then with each of `further` seeded in turn too.

    Args:
        access_rates: [n] lambda_iR.
        contact_rates: [n, n] lambda_ij.
        uncovered: [n] each user's chance of being at an RRH without a copy.
        deadline: in the rates' unit of time.
        seeds: the numbers of the users who are always seeded.
        further: those of the users who are added one by one.
        runs: how many diffusions to simulate.
        seed: decides the clocks. All seed sets of a run share them.
    """
    users = len(access_rates)
    rng = np.random.default_rng(seed)
    rates = np.array(contact_rates, dtype=float)
    np.fill_diagonal(rates, access_rates)
    order = np.concatenate([seeds, further]).astype(np.int64)
    below = rates[np.tril_indices(users)]
    results = np.empty((runs, len(further) + 1, 5))
    for run in results:
        with np.errstate(divide="ignore"):
            clocks = rng.standard_exponential(len(below)) / below
        _run(clocks, np.array(uncovered, dtype=float), float(deadline), order, len(seeds), run)
    return results


@kernel
def _run(
    clocks: np.ndarray,
    uncovered: np.ndarray,
    deadline: float,
    order: np.ndarray,
    first: int,
    results: np.ndarray,
) -> None:
    """`clocks` is the lower triangle by rows; its diagonal has the users' own requests."""
    users = len(uncovered)
    arrival = np.empty(users)
    way = np.zeros(users, dtype=np.int64)
    pending = np.ones(users, dtype=np.bool_)
    for user in range(users):
        arrival[user] = clocks[user * (user + 3) // 2]
    for count in range(len(order) + 1):
        if count > 0:
            seed = order[count - 1]
            arrival[seed] = 0.0
            way[seed] = -1
            pending[seed] = True
        if count < first:
            continue
        # Only receptions that the new seed brings forward are played again.
        while True:
            giver = -1
            soonest = np.inf
            for user in range(users):
                if pending[user] and arrival[user] < soonest:
                    giver = user
                    soonest = arrival[user]
            if giver < 0:
                break
            pending[giver] = False
            for user in range(users):
                high = max(user, giver)
                low = min(user, giver)
                met = soonest + clocks[high * (high + 1) // 2 + low]
                if met < arrival[user]:
                    arrival[user] = met
                    way[user] = PASSED
                    pending[user] = True
        row = results[count - first]
        row[:] = 0.0
        for user in range(users):
            if way[user] >= 0 and arrival[user] < np.inf:
                row[way[user]] += 1
                row[FRONTHAUL] += uncovered[user] * (way[user] == FETCHED)
            row[DELAY] = max(row[DELAY], arrival[user])
            row[IN_TIME] += arrival[user] <= deadline
