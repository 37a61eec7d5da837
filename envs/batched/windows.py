"""Stepping environments that move a `Window`, many in one call of a kernel.

Each environment keeps its own state, and stays usable alone. The kernel reads and changes an
episode's large arrays where they are. The small ones are stacked for it, and handed back.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar, cast

import numpy as np
from numba.typed import List

from edgecache.envs.batched.columns import Columns, Row, as_columns
from edgecache.envs.batched.group import Group, Start
from edgecache.envs.batched.single import StepLimit
from edgecache.envs.batched.threads import Threads
from edgecache.envs.caches.stores import Stores, write_held
from edgecache.envs.demand.window import (
    Window,
    add_period,
    demand_shapes,
    gather_into,
    label_slots,
    reassigned,
    write_observation,
)
from edgecache.envs.kernels import kernel, lean_kernel
from edgecache.envs.planned import PlannedEnv
from edgecache.envs.signatures import AnyEnv, Info, Observation

Env = TypeVar("Env", bound=PlannedEnv)


class Course(NamedTuple):
    """A `Window` and its `Episode` as a kernel takes them. Those classes explain the fields."""

    requests: np.ndarray
    load: np.ndarray
    traffic_mb: np.ndarray
    usual_load: np.ndarray
    sizes_mb: np.ndarray
    ids: np.ndarray
    born: np.ndarray
    offered: np.ndarray
    assured: int
    past_periods: int
    sums: np.ndarray
    load_sums: np.ndarray
    day_shares: np.ndarray


class Cursors(NamedTuple):
    """Where each of n stepping environments stands. A kernel moves all but the first two on."""

    rows: np.ndarray
    """[n] the environment's row in the batch."""
    periods: np.ndarray
    """[n] its `Window.row` before the step."""
    slots: np.ndarray
    """[n, F]."""
    ids: np.ndarray
    """[n, F]."""
    sizes_mb: np.ndarray
    """[n, F]."""
    held: np.ndarray
    """[n, C, F]."""
    demand: tuple[np.ndarray, ...]
    """The entries of `demand_shapes`, each [n, ...], for the next observation."""
    cached: np.ndarray
    """[n, C, F] `held` as float32, for the same."""


class WindowGroup(Group, ABC, Generic[Env]):
    """Steps in a system's kernel, or one by one while any environment is beyond that kernel."""

    score_type: ClassVar[type] = np.float32
    """Of the actions, as the kernel takes them."""

    def __init__(self, make: Callable[[], AnyEnv], count: int, threads: Threads) -> None:
        super().__init__(make, count, threads)
        self._bare = [cast(Env, env.unwrapped) for env in self.envs]
        self._made_with = [(env.settings, self._network(env)) for env in self._bare]
        self._limits = [env for env in self.envs if isinstance(env, StepLimit)]
        outermost = self._limits[0].env if self._limits else self.envs[0]
        self._plain = outermost is self._bare[0] and outermost.render_mode != "human"
        self._constants: Observation | None = None
        self._forget_states()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_states": None, "_owners": [None] * len(self.envs)}

    def assign(self, name: str, values: dict[int, object]) -> None:
        if any(map(callable, values.values())):  # It may stand in for a method.
            self._plain = False
        super().assign(name, values)

    @abstractmethod
    def _network(self, env: Env) -> object:
        """The network, which the kernel takes to be the same in every environment."""

    @abstractmethod
    def _owner(self, env: Env) -> object:
        """An object that is replaced whenever the arrays of `_state` are."""

    @abstractmethod
    def _state(self, env: Env, course: Course) -> tuple:
        """The arrays of one environment's episode. Their types must never vary."""

    @abstractmethod
    def _play(self, envs: list[Env], states: List, cursors: Cursors, scores: np.ndarray) -> Info:
        """Step `envs` by their `scores` [n, rows, F], and return `info` with an entry for each."""

    def _step(self, rows: list[int], actions: np.ndarray) -> Columns:
        if not (self._plain and all(map(self._ready, rows))):
            return super()._step(rows, actions)
        envs = [self._bare[row] for row in rows]
        windows = [env.window for env in envs]
        cursors, observation = self._cursors(rows, envs, windows)
        content_ids = cursors.ids.copy()
        with np.errstate(over="ignore"):
            scores = as_plain(actions, self.score_type).reshape(len(rows), -1, len(content_ids[0]))

        info = self._play(envs, self._states, cursors, scores) | {"content_ids": content_ids}

        moved = zip(windows, cursors.slots, cursors.ids, cursors.sizes_mb, strict=True)
        for window, slots, ids, sizes_mb in moved:
            window.row += 1
            window.slots = slots
            window.ids = ids
            window.sizes_mb = sizes_mb
        for place, (env, held) in enumerate(zip(envs, cursors.held, strict=True)):
            env.held = held
            env.note_step(Row(info, place))
        if self._limits:
            truncated = np.array([self._limits[row].count_step() for row in rows])
        else:
            truncated = np.zeros(len(rows), bool)
        outcome = {
            "observation": observation,
            "reward": -info["cost"] / np.array([env.reward_scale for env in envs]),
            "terminated": np.array([window.finished for window in windows]),
            "truncated": truncated,
            "info": info,
        }
        return as_columns(outcome, rows)

    def _reset(self, starts: dict[int, Start]) -> Columns:
        """Lets go of the old episodes first, so that memory never holds both them and the new."""
        if len(starts) == len(self.envs):
            self._forget_states()
        elif self._states is not None and starts:
            first = next(iter(starts))
            for row in starts:
                _repeat(self._states, first, row)
                self._owners[row] = None
        return super()._reset(starts)

    def _last_observation(self, row: int) -> Observation:
        return self._bare[row].observation()

    def _forget_states(self) -> None:
        self._states: List | None = None
        self._owners: list[object] = [None] * len(self.envs)

    def _ready(self, row: int) -> bool:
        """Whether the kernel can step this row. If so, `_states` then holds its episode."""
        env = self._bare[row]
        settings, network = self._made_with[row]
        if env.settings is not settings or self._network(env) is not network:
            return False
        if env.unattended or env.window.finished:
            return False
        if self._owners[row] is self._owner(env):
            return True

        course = _course(env.window, env.observation_space["requests"].shape)  # type: ignore[index]
        if course is None:
            return False
        state = self._state(env, course)
        if self._states is None:
            self._states = _list_of(state, len(self.envs))
        _put(self._states, row, state)
        self._owners[row] = self._owner(env)
        return True

    def _cursors(
        self, rows: list[int], envs: list[Env], windows: list[Window]
    ) -> tuple[Cursors, Observation]:
        """The kernel's view of `envs`, and the observation that it will fill in."""
        count = len(rows)
        held = np.array([env.held for env in envs])
        shapes = demand_shapes(len(windows[0].load_sums[0]), held.shape[2])
        # One large block is reused by the allocator, where several smaller ones go back to the
        # system after each step, and every page of them faults again.
        planes = iter(np.empty((4, count, *shapes["requests"]), np.float32))
        demand = {
            name: next(planes) if place < 4 else np.empty((count, *shape), np.float32)
            for place, (name, shape) in enumerate(shapes.items())
        }
        cursors = Cursors(
            rows=np.array(rows),
            periods=np.array([window.row for window in windows]),
            slots=np.array([window.slots for window in windows], np.int64),
            ids=np.array([window.ids for window in windows]),
            sizes_mb=np.array([window.sizes_mb for window in windows]),
            held=held,
            demand=tuple(demand.values()),
            cached=np.empty(held.shape, np.float32),
        )
        observation = demand | {"cached": cursors.cached}
        if self._constants is None:
            whole = envs[0].observation()
            self._constants = {name: whole[name][None] for name in whole if name not in observation}
        for name, constant in self._constants.items():
            observation[name] = constant.repeat(count, axis=0)
        return cursors, observation


def _course(window: Window, shape: tuple[int, ...]) -> Course | None:
    """None for an episode that is drawn as it goes, or is unlike those of the built-in demand."""
    episode = window.episode
    counts = (episode.requests, window.sums)
    amounts = (episode.load, episode.traffic_mb, episode.sizes_mb, window.load_sums)
    usual = (
        all(_is_plain(array, np.float32) for array in counts)
        and all(_is_plain(array, np.float64) for array in amounts)
        and (episode.load.shape[1], len(window.slots)) == shape
        and episode.horizon is None
    )
    if not usual:
        return None
    return Course(
        requests=episode.requests,
        load=episode.load,
        traffic_mb=episode.traffic_mb,
        usual_load=as_plain(episode.usual_load, np.float32),
        sizes_mb=episode.sizes_mb,
        ids=as_plain(episode.ids, np.int64),
        born=as_plain(episode.born, np.int64),
        offered=as_plain(episode.offered, np.int64),
        assured=int(episode.assured),
        past_periods=int(episode.past_periods),
        sums=window.sums,
        load_sums=window.load_sums,
        day_shares=window.day_shares,
    )


def as_plain(array: np.ndarray, dtype: type) -> np.ndarray:
    """`array`, or a copy if numba would see it as anything but a plain array of `dtype`."""
    return array if _is_plain(array, dtype) else np.array(array, dtype, order="C")


def _is_plain(array: object, dtype: type) -> bool:
    return isinstance(array, np.ndarray) and array.dtype == dtype and array.flags.carray


# A typed list's own methods are compiled anew in every process, whereas these are kept on disk.


@kernel
def _list_of(state: tuple, count: int) -> List:
    states = List()
    for _ in range(count):
        states.append(state)
    return states


@kernel
def _put(states: List, row: int, state: tuple) -> None:
    states[row] = state


@kernel
def _repeat(states: List, source: int, row: int) -> None:
    states[row] = states[source]


@kernel
def advance(course: Course, cursors: Cursors, place: int, cached: np.ndarray) -> None:
    """`Window.advance` and `Window.observe` for one of the `cursors`, given `cached` [C, F]."""
    row = cursors.periods[place] + 1
    slots = cursors.slots[place]
    add_period(course.requests[row], course.load[row], course.sums, course.load_sums)
    after = course.offered[row]
    if course.assured < len(slots):
        claimants = np.empty(len(slots), np.int64)
        for slot in range(len(slots)):
            claimants[slot] = -1
            for cache in range(len(cached)):
                if cached[cache, slot]:
                    claimants[slot] = slots[slot]
        after = reassigned(slots, after, course.assured, claimants, len(course.ids))
    for slot in range(len(slots)):
        slots[slot] = after[slot]
    label_slots(slots, course.ids, course.sizes_mb, cursors.ids[place], cursors.sizes_mb[place])

    counts, fast, medium, slow, load, sizes, age, time_of_day, progress = cursors.demand
    write_observation(
        course.requests[row],
        course.sums,
        course.load[row],
        course.load_sums,
        course.usual_load[row],
        course.born,
        slots,
        cursors.sizes_mb[place],
        row,
        course.past_periods + row + 1,
        len(course.load) - 1 - row,
        course.day_shares[row],
        (
            counts[place],
            fast[place],
            medium[place],
            slow[place],
            load[place],
            sizes[place],
            age[place],
            time_of_day[place],
            progress[place],
        ),
    )


@kernel
def advance_stores(
    course: Course, stores: Stores, cursors: Cursors, place: int, demand: np.ndarray
) -> None:
    """The end of a `RequestEnv`'s step. The period's requests go into `demand` [R, F]."""
    slots = cursors.slots[place]
    held = cursors.held[place]
    gather_into(course.requests[cursors.periods[place] + 1], slots, np.float32(1), demand)
    write_held(stores.cached, slots, held)
    advance(course, cursors, place, held)
    write_held(stores.cached, slots, held)
    copy_table(held, cursors.cached[place])


@lean_kernel
def copy_table(source: np.ndarray, target: np.ndarray) -> None:
    """`target[:] = source` in two dimensions, which numba is slow both to compile and to run."""
    for row in range(source.shape[0]):
        for column in range(source.shape[1]):
            target[row, column] = source[row, column]
