"""A batch of environments in which the agent places every copy, stepped in one kernel."""

from typing import NamedTuple

import numpy as np
from numba import b1, f4, f8, i8, types
from numba.typed import List

from edgecache.envs.batched.windows import (
    Course,
    Cursors,
    WindowGroup,
    advance,
    as_plain,
    copy_table,
)
from edgecache.envs.budgets import fill_budgets
from edgecache.envs.compiler import by_address
from edgecache.envs.joint_storage.env import JointStorageEnv
from edgecache.envs.joint_storage.problem import Network
from edgecache.envs.joint_storage.simulator import Traffic, account, drop_replaced, priced
from edgecache.envs.kernels import kernel
from edgecache.envs.signatures import Info

_account_address, _account = by_address(
    account,
    types.Tuple((f8[:, ::1], f8[:, ::1], f8[::1], f8, types.UniTuple(f8, len(Traffic._fields))))(
        f4[:, ::1], f8[::1], i8[::1], f8[::1], i8[::1], b1[:, ::1], b1[:, ::1], f8, f8, f8
    ),
)


class _Tariff(NamedTuple):
    """The network, as the kernel takes it."""

    pool_of: np.ndarray
    budget_of: np.ndarray
    limits_mb: np.ndarray
    fronthaul: float
    backhaul: float
    refill_scale: float
    address: int
    """Of the machine code of `account`."""


class _Ledger(NamedTuple):
    """What the kernel writes down for n environments. `JointStorageEnv` explains the first four."""

    held: np.ndarray
    savings: np.ndarray
    group_savings: np.ndarray
    used_mb: np.ndarray
    traffic: np.ndarray
    """[len(Traffic), n]."""
    requests: np.ndarray
    """[n]."""
    traffic_mb: np.ndarray
    """[n] their volume."""


class JointStorageGroup(WindowGroup[JointStorageEnv]):
    """For `JointStorage-v0` and `ContentPlacement-v0`."""

    def _network(self, env: JointStorageEnv) -> Network:
        return env.network

    def _owner(self, env: JointStorageEnv) -> object:
        return env.window

    def _state(self, env: JointStorageEnv, course: Course) -> Course:
        return course

    def _play(
        self, envs: list[JointStorageEnv], states: List, cursors: Cursors, scores: np.ndarray
    ) -> Info:
        network = envs[0].network
        refill_scale = envs[0].settings.refill_scale
        _, fronthaul, backhaul = network.link_costs
        budgets = network.budgets
        tariff = _Tariff(
            pool_of=as_plain(network.pool_of, np.int64),
            budget_of=budgets.of_cache,
            limits_mb=budgets.limits_mb,
            fronthaul=fronthaul,
            backhaul=backhaul,
            refill_scale=refill_scale,
            address=_account_address(),
        )
        count, caches, slots = scores.shape
        ledger = _Ledger(
            held=np.empty(scores.shape, bool),
            savings=np.empty(scores.shape),
            group_savings=np.empty((count, network.pools, slots)),
            used_mb=np.empty((count, caches)),
            traffic=np.empty((len(Traffic._fields), count)),
            requests=np.empty(count),
            traffic_mb=np.empty(count),
        )

        def play(part: range) -> None:
            _play(states, cursors, scores, tariff, ledger, part.start, part.stop)

        self.threads.split(play, count)
        traffic = Traffic(*ledger.traffic)
        return {
            **priced(
                network, traffic, ledger.traffic_mb, ledger.requests, refill_scale, ledger.used_mb
            ),
            "savings": ledger.savings,
            "group_savings": ledger.group_savings,
            "held": ledger.held,
        }


@kernel
def _play(
    courses: List,
    cursors: Cursors,
    scores: np.ndarray,
    tariff: _Tariff,
    ledger: _Ledger,
    first: int,
    stop: int,
) -> None:
    """`JointStorageEnv.step` for the places from `first` up to `stop`."""
    for place in range(first, stop):
        course = courses[cursors.rows[place]]
        coming = cursors.periods[place] + 1
        slots = cursors.slots[place].copy()
        sizes_mb = cursors.sizes_mb[place]
        held, _ = fill_budgets(scores[place], sizes_mb, tariff.budget_of, tariff.limits_mb)
        period = (
            course.requests[coming],
            course.load[coming],
            slots,
            sizes_mb,
            tariff.pool_of,
            cursors.held[place],
            held,
            tariff.fronthaul,
            tariff.backhaul,
            tariff.refill_scale,
        )
        savings, group_savings, used_mb, requests, traffic = _account(tariff.address, period)

        copy_table(held, ledger.held[place])
        copy_table(savings, ledger.savings[place])
        copy_table(group_savings, ledger.group_savings[place])
        for cache in range(len(used_mb)):
            ledger.used_mb[place, cache] = used_mb[cache]
        for entry in range(len(traffic)):
            ledger.traffic[entry, place] = traffic[entry]
        ledger.requests[place] = requests
        ledger.traffic_mb[place] = course.traffic_mb[coming]

        advance(course, cursors, place, held)
        drop_replaced(held, slots, cursors.slots[place], cursors.held[place])
        copy_table(cursors.held[place], cursors.cached[place])
