"""A batch of cooperative environments, stepped in one kernel."""

from typing import NamedTuple

import numpy as np
from numba.typed import List

from edgecache.envs.batched.windows import Course, Cursors, WindowGroup, advance_stores, as_plain
from edgecache.envs.caches.stores import Stores, occupied
from edgecache.envs.cooperative.env import CooperativeCachingEnv
from edgecache.envs.cooperative.problem import Network
from edgecache.envs.cooperative.simulator import Ledger, Links, follow_action, priced, tally
from edgecache.envs.kernels import kernel
from edgecache.envs.signatures import Info


class _State(NamedTuple):
    """One environment's episode. `Arrivals` explains the last four fields."""

    course: Course
    stores: Stores
    begins: np.ndarray
    cells: np.ndarray
    contents: np.ndarray
    sizes_mb: np.ndarray


class CooperativeGroup(WindowGroup[CooperativeCachingEnv]):
    """For `CooperativeCaching-v0`."""

    score_type = np.float64  # A prior keeps all of an action's digits.

    def _network(self, env: CooperativeCachingEnv) -> Network:
        return env.network

    def _owner(self, env: CooperativeCachingEnv) -> object:
        return env.stores

    def _state(self, env: CooperativeCachingEnv, course: Course) -> _State:
        arrivals = env.arrivals
        return _State(
            course=course,
            stores=env.stores,
            begins=as_plain(arrivals.begins, np.int64),
            cells=as_plain(arrivals.cells, np.int32),
            contents=as_plain(arrivals.contents, np.int32),
            sizes_mb=as_plain(arrivals.sizes_mb, np.float64),
        )

    def _play(
        self, envs: list[CooperativeCachingEnv], states: List, cursors: Cursors, scores: np.ndarray
    ) -> Info:
        network = envs[0].network
        links = Links.of(network)
        count, caches, slots = cursors.held.shape
        ledger = Ledger.empty(count, network.rrhs)
        used = np.empty((count, caches), np.int64)
        demand = np.empty((count, network.rrhs, slots), np.float32)

        def play(part: range) -> None:
            _play(states, cursors, scores, links, ledger, used, demand, part.start, part.stop)

        self.threads.split(play, count)
        return {
            **priced(network, ledger, envs[0].settings.refill_scale),
            "allocation": {"edge": used[:, :-1], "cloud": used[:, -1]},
            "demand": demand,
        }


@kernel
def _play(
    states: List,
    cursors: Cursors,
    scores: np.ndarray,
    links: Links,
    ledger: Ledger,
    used: np.ndarray,
    demand: np.ndarray,
    first: int,
    stop: int,
) -> None:
    """`CooperativeCachingEnv.step` for the places from `first` up to `stop`."""
    for place in range(first, stop):
        state = states[cursors.rows[place]]
        step = cursors.periods[place]
        cells = state.cells[state.begins[step] : state.begins[step + 1]]
        contents = state.contents[state.begins[step] : state.begins[step + 1]]
        served, refills = follow_action(
            links,
            state.stores,
            scores[place],
            cursors.slots[place],
            cursors.sizes_mb[place],
            cursors.held[place],
            cells,
            contents,
        )
        sizes_mb = np.empty(len(contents))
        for request in range(len(contents)):
            sizes_mb[request] = state.sizes_mb[contents[request]]
        tally(cells, sizes_mb, served[0], served[1], refills, ledger, place)
        for cache in range(used.shape[1]):
            used[place, cache] = occupied(state.stores, cache)
        advance_stores(state.course, state.stores, cursors, place, demand[place])
