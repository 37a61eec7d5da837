"""A batch of NDN environments, stepped in one kernel."""

from typing import NamedTuple

import numpy as np
from numba.typed import List

from edgecache.envs.batched.windows import Course, Cursors, WindowGroup, advance_stores, as_plain
from edgecache.envs.caches.stores import PRIORITY, Stores
from edgecache.envs.kernels import kernel
from edgecache.envs.ndn.accounting import FIGURES, summarise, tally
from edgecache.envs.ndn.env import NDNFogEnv
from edgecache.envs.ndn.network import Network, Routes
from edgecache.envs.ndn.simulator import ENDS, SCORES, Tables, new_traffic, priorities, run
from edgecache.envs.signatures import Info


class _State(NamedTuple):
    """One environment's episode. `Simulator` and `Arrivals` explain the fields."""

    course: Course
    stores: Stores
    tables: Tables
    begins: np.ndarray
    times: np.ndarray
    cells: np.ndarray
    contents: np.ndarray
    transfer_s: np.ndarray
    """[V] each content's time on a link."""
    period_s: float


class _Ledger(NamedTuple):
    """What the kernel writes down for n environments. `NDNFogEnv` explains the entries."""

    figures: np.ndarray
    """[len(FIGURES), n]."""
    served: np.ndarray
    demand: np.ndarray


class NDNGroup(WindowGroup[NDNFogEnv]):
    """For `NDNFog-v0`. With IP-only users or fog applications, it steps them one by one."""

    def _network(self, env: NDNFogEnv) -> Network:
        return env.network

    def _owner(self, env: NDNFogEnv) -> object:
        return env.simulator

    def _ready(self, row: int) -> bool:
        return self._bare[row].network.all_by_ndn and super()._ready(row)

    def _state(self, env: NDNFogEnv, course: Course) -> _State:
        arrivals = env.arrivals
        return _State(
            course=course,
            stores=env.simulator.stores,
            tables=env.simulator.tables,
            begins=as_plain(arrivals.begins, np.int64),
            times=as_plain(arrivals.times, np.float64),
            cells=as_plain(arrivals.cells, np.int32),
            contents=as_plain(arrivals.contents, np.int32),
            transfer_s=env.network.transfer_s(arrivals.sizes_mb),
            period_s=float(env.settings.period),
        )

    def _play(
        self, envs: list[NDNFogEnv], states: List, cursors: Cursors, scores: np.ndarray
    ) -> Info:
        routes = envs[0].network.routes
        users, levels = routes.faces.shape
        count, _, slots = scores.shape
        ledger = _Ledger(
            figures=np.empty((len(FIGURES), count)),
            served=np.zeros((count, users, ENDS, levels), np.int64),
            demand=np.empty((count, users, slots), np.float32),
        )

        def play(part: range) -> None:
            _play(states, cursors, scores, routes, ledger, part.start, part.stop)

        self.threads.split(play, count)
        info = dict(zip(FIGURES, ledger.figures, strict=True))
        return info | {"served": ledger.served, "demand": ledger.demand}


@kernel
def _play(
    states: List,
    cursors: Cursors,
    scores: np.ndarray,
    routes: Routes,
    ledger: _Ledger,
    first: int,
    stop: int,
) -> None:
    """`NDNFogEnv.step` for the places from `first` up to `stop`."""
    for place in range(first, stop):
        state = states[cursors.rows[place]]
        step = cursors.periods[place]
        slots = cursors.slots[place]
        begin = state.begins[step]
        end = state.begins[step + 1]
        cells = state.cells[begin:end]
        contents = state.contents[begin:end]
        times = np.empty(len(cells))
        transfer_s = np.empty(len(cells))
        for i in range(len(cells)):
            times[i] = state.times[begin + i] + step * state.period_s
            transfer_s[i] = state.transfer_s[contents[i]]

        keys = priorities(scores[place], slots, len(state.transfer_s))
        traffic = new_traffic(times, cells, contents, transfer_s, keys, state.tables)
        run(state.stores, state.tables, SCORES, PRIORITY, traffic)
        wait_s = tally(cells, traffic.deliveries, ledger.served[place])
        figures = summarise(routes, ledger.served[place], wait_s, 0)
        for entry in range(len(figures)):
            ledger.figures[entry, place] = figures[entry]
        advance_stores(state.course, state.stores, cursors, place, ledger.demand[place])
