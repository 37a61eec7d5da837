"""The life cycle of an environment that plays its requests one by one."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from gymnasium import spaces

from edgecache.envs.caches.arrivals import arrivals_of
from edgecache.envs.caches.hints import as_int
from edgecache.envs.caches.limits import MAX_STORE_ENTRIES
from edgecache.envs.caches.problem import CoverageProblem, Placement
from edgecache.envs.caches.steering import Steering
from edgecache.envs.caches.stores import PRIORITY, Stores, admit
from edgecache.envs.demand import Episode
from edgecache.envs.demand.window import Window, demand_spaces, quantities
from edgecache.envs.kernels import lean_kernel
from edgecache.envs.planned import Orders, PlannedEnv
from edgecache.envs.signatures import Action, Info, Listing, Observation, Step
from edgecache.inputs.errors import InputError
from edgecache.inputs.limits import check_limit


class RequestEnv(PlannedEnv[Observation]):
    """R cells, C caches and F content slots. `held` [C, F] is what the caches hold of those."""

    steering: ClassVar[Steering]
    storage_unit = "contents"

    def _step(self, action: Action) -> Step[Observation]:
        window = self._unfinished_window()
        info = self._serve(self._scores(action))
        info["demand"] = window.by_slot(window.episode.requests[window.row + 1])
        info["content_ids"] = window.ids
        window.advance(cached=self._held_now())
        self.held = self._held_now()
        return self._observe(), -info["cost"] / self.reward_scale, window.finished, False, info

    def follow(self, priorities: np.ndarray) -> None:
        """Run this episode on a plan made with hindsight, and ignore the actions.

        `priorities` [N, C] has a row for each of the `arrivals`: from that request on, its content
        has these priorities in the caches. Data that passes a cache replaces a lower priority.
        A negative entry leaves that cache as it is.
        """
        self._before_first_step("follow")
        shape = len(self.arrivals.cells), len(self.held)
        if np.shape(priorities) != shape or not np.isfinite(priorities).all():
            raise InputError(f"follow() takes finite priorities of shape {shape}")
        self._plan = np.ascontiguousarray(priorities, dtype=np.float32)
        self._empty_caches()

    @abstractmethod
    def problem(self) -> CoverageProblem: ...

    def placement(self) -> Listing:
        return self.problem().lists(self.held)

    def placement_for(self, action: Action) -> Listing:
        return self.problem().lists(self._decode(self._scores(action)))

    def action_for(self, placement: Placement) -> np.ndarray:
        problem = self.problem()
        held = problem.held(placement)
        violations = problem.violations(held)
        if violations:
            raise InputError(f"the placement is not feasible: {violations[0]}")
        action = np.full(self.action_space.shape or (), -1, dtype=np.float32)
        action[: held.size][held.ravel()] = 1
        return action

    @property
    def storage(self) -> dict[str, float]:
        by_tier: dict[str, float] = {}
        for tier, slots in zip(self._cache_layout().tiers, self._layout()["slots"], strict=True):
            by_tier[tier] = by_tier.get(tier, 0) + int(slots)
        return by_tier

    def stored(self) -> list[np.ndarray]:
        return [self.arrivals.ids[row] for row in self._present_stores().cached]

    def store(self, ids: Sequence[np.ndarray]) -> Observation:
        wanted = np.array([np.isin(self.arrivals.ids, listed) for listed in ids])
        capacities = self._layout()["slots"]
        if self.shares_storage:
            capacities = np.maximum(capacities, wanted.sum(axis=1))
        stores = self._present_stores()
        stores.resize(capacities)
        _admit_all(stores, np.ascontiguousarray(np.argwhere(wanted)))
        self.held = self._held_now()
        return self._observe()

    def orders_for(self, action: Action) -> Orders:
        rows = self._scores(action)
        ids = self.window.ids
        scores: list[dict[int, float]] = [{} for _ in self.held]
        for cache, row in enumerate(self._steering_rows(rows)):
            steering = (row > 0) & (ids >= 0)
            scores[cache] = dict(zip(ids[steering].tolist(), row[steering].tolist(), strict=True))
        return Orders(self._by_id(self._decode(rows)), scores)

    def carry_out(self, orders: Orders) -> Step[Observation]:
        ids = self.window.ids.tolist()
        rows = np.full(self.action_space.shape or (), -1.0).reshape(-1, len(ids))
        rows[: len(self.held)][self._by_slot(orders.hold)] = 1
        for row, scores in zip(self._steering_rows(rows), orders.scores, strict=False):
            if scores:
                row[:] = [scores.get(content, -1.0) for content in ids]
        return self._step(rows)

    def _steering_rows(self, rows: np.ndarray) -> np.ndarray:
        """The rows of an action that act within the period. They belong to the first caches."""
        return rows[len(self.held) :] if self.fetches_ahead else rows

    def _before_first_step(self, method: str) -> None:
        if self.window.row > 0:
            raise InputError(f"{method}() must come between reset() and the first step")
        self._plan = np.zeros((0, len(self.held)), dtype=np.float32)

    def _set_spaces(self, caches: int, action_rows: int, **others: spaces.Space) -> None:
        slots = self.settings.slots
        check_limit("caches x contents", caches * slots, MAX_STORE_ENTRIES)
        self.held = np.zeros((caches, slots), dtype=bool)
        self.action_space = spaces.Box(-1, 1, (action_rows * slots,), np.float32)
        self.observation_space = spaces.Dict(
            {
                **demand_spaces(self.demand.cells, slots),
                "cached": spaces.Box(0, 1, (caches, slots), np.float32),
                **{name: quantities(*value.shape) for name, value in self._layout().items()},
                **others,
            }
        )

    def _begin(self, episode: Episode) -> Observation:
        period_s = self.settings.period
        self.arrivals = arrivals_of(self.demand, episode, self.episode_seed, period_s)
        self._window = Window(episode, period_s)
        self.held = np.zeros_like(self.held)
        self._plan = np.zeros((0, len(self.held)), dtype=np.float32)
        self._empty_caches()
        observation = self._observe()
        usual_requests = max(1.0, float(observation["load"][:, 3].sum()))
        self.reward_scale = usual_requests * float(self.problem().miss_costs.max()) or 1.0
        return observation

    def _observe(self) -> Observation:
        layout = {"cached": self.held, **self._layout()}
        as_floats = {name: values.astype(np.float32) for name, values in layout.items()}
        return self.window.observe() | as_floats

    def _last_requests(self) -> np.ndarray:
        window = self.window
        return window.by_slot(window.episode.requests[window.row]).astype(float)

    def _scores(self, action: Action) -> np.ndarray:
        """The action in rows of F. It may be given in rows, and with the caches' rows alone."""
        (size,) = self.action_space.shape or ()
        slots = self.held.shape[1]
        shapes = dict.fromkeys([(size // slots, slots), self.held.shape])
        return self._checked(action, *shapes).astype(float).clip(-1, 1).reshape(-1, slots)

    def _decode(self, scores: np.ndarray) -> np.ndarray:
        """[C, F] the copies with the highest positive scores that fit."""
        budgets = self.problem().coverage.budgets
        return budgets.fill(scores[: len(self.held)], (self.window.slots >= 0).astype(float))

    @abstractmethod
    def _layout(self) -> dict[str, np.ndarray]:
        """The entries of the observation that describe the network."""

    @abstractmethod
    def _empty_caches(self) -> None: ...

    @abstractmethod
    def _present_stores(self) -> Stores: ...

    @abstractmethod
    def _held_now(self) -> np.ndarray:
        """[C, F] for the window's present slots."""

    @abstractmethod
    def _serve(self, scores: np.ndarray) -> Info:
        """Play the coming period and return its `info`."""


@lean_kernel
def _admit_all(stores: Stores, copies: np.ndarray) -> None:
    """Put `copies` [N, 2], pairs of cache and content, into the stores while there is room."""
    for copy in range(len(copies)):
        admit(stores, copies[copy, 0], copies[copy, 1], as_int(1), as_int(PRIORITY), 0.0)
