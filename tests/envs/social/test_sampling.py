import numpy as np
import pytest
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from edgecache.envs.social.sampling import sample_runs


@pytest.mark.parametrize("seeds", [[], [1, 4]])
def test_a_run_equals_the_shortest_paths_over_its_clocks(seeds):
    rng, users = np.random.default_rng(1), 6
    rates, uncovered = np.tril(rng.uniform(0.05, 1, (users, users))), rng.random(users)
    contacts, none = np.tril(rates, -1) + np.tril(rates, -1).T, np.array([], dtype=int)
    runs = sample_runs(rates.diagonal(), contacts, uncovered, 0.7, np.array(seeds), none, 20, 3)

    rng, below = np.random.default_rng(3), np.tril_indices(users)
    for run in runs[:, 0]:
        clocks = np.zeros((users + 1, users + 1))  # the last node is the RAN
        clocks[below] = rng.standard_exponential(len(below[0])) / rates[below]
        clocks[-1, :-1] = clocks.diagonal()[:-1]
        clocks[-1, seeds] = 1e-300
        times, source = dijkstra(
            csr_matrix(clocks), directed=False, indices=users, return_predecessors=True
        )
        fetched = (source[:-1] == users) & ~np.isin(np.arange(users), seeds)
        passed, in_time = (source[:-1] < users).sum(), (times[:-1] <= 0.7).sum()
        assert run == pytest.approx(
            [fetched.sum(), passed, uncovered @ fetched, times.max(), in_time]
        )
