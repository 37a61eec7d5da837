"""One period as the copies see it: what they observe, what their choices place, what they earn."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from edgecache.envs.demand.window import AVERAGES
from edgecache.envs.per_copy.copies import Copies
from edgecache.envs.signatures import Action
from edgecache.inputs.errors import InputError

FEATURES = (
    "own_last",
    "own_2",
    "own_8",
    "own_32",
    "pool_2",
    "pool_8",
    "common_last",
    "common_2",
    "common_8",
    "common_32",
    "beside_plan",
    "in_plan",
    "in_place",
    "rent",
    "refill",
    "one_hit",
    "tier",
    "youth",
    "load_last",
    "load_coming",
    "local_load",
    "start",
    "end",
)
"""What a copy observes, in order; docs/per-copy.md explains each. Stored models depend on them."""

_LARGEST_FEATURE = 8.0
_ESTIMATES = ("requests", *AVERAGES)  # in the order of the first columns of `load`
_LAST, _FAST, _RANKING, _, _COMING = range(5)  # columns of `load`
_MOST_MARKUP = 3.0
_REFILL_SHARE = 0.4


def observation_space() -> spaces.Box:
    """Of one copy."""
    return spaces.Box(-_LARGEST_FEATURE, _LARGEST_FEATURE, (len(FEATURES),), np.float32)


def is_per_copy(observations: spaces.Space, actions: spaces.Space) -> bool:
    """Whether these are the spaces of one copy, as those of a model trained on `per_copy` are."""
    return observations == observation_space() and actions == spaces.Discrete(2)


class Market:
    """The copies of one period, which rent their space from the budgets.

    Where too many are kept, the view ranks them by one plain running average. The rent should make
    that rare: it is an estimate of what the last copy that fits is worth, times a markup that
    follows the demand for the budget.

    Args:
        copies: from the environment's observation.
        markups: [G] the last period's `next_markups`; None at the start of an episode.
    """

    def __init__(self, copies: Copies, markups: np.ndarray | None = None) -> None:
        self._copies = copies
        self._markups = np.ones(len(copies.budgets.limits_mb)) if markups is None else markups
        self._average = copies.observation[_ESTIMATES[_RANKING]]
        self._average_load = float(copies.observation["load"][:, _RANKING].sum())
        self._plan = copies.fill(self._average, np.ones_like(copies.in_place))
        # Beside empty caches, every copy would count on the same requests.
        self._others = copies.in_place if copies.in_place.any() else self._plan
        self._refill = copies.refill_costs(self._others)
        budget_of = copies.budgets.of_cache[:, None]
        self._fits = copies.space <= copies.budgets.limits_mb[budget_of]
        self._rent = (self._edge_worth() * self._markups)[budget_of] * copies.space
        # Amounts are given in units of what holding the copy costs, so that one network serves all
        # sizes and loads. The last term is for when space and refills are both free.
        unit = self._rent + 0.25 * self._refill + 0.02 * copies.hit_saving
        self._unit = np.where(unit > 0, unit, 1.0)

    def features(self) -> np.ndarray:
        """[C * F, len(FEATURES)] from the environment's observation and the markups alone."""
        copies = self._copies
        seen = copies.observation
        loads = seen["load"].astype(float)
        total_loads = loads.sum(axis=0)
        own = [
            seen[name] * (self._average_load / (total or 1.0))
            for name, total in zip(_ESTIMATES, total_loads, strict=False)
        ]
        one_pool = np.zeros(len(loads))
        pool_of = seen.get("pool_of", one_pool)
        pooled = [_pooled(own[k], loads[:, _FAST], pool_of) for k in (_FAST, _RANKING)]
        common = [_pooled(demand, loads[:, _FAST], one_pool) for demand in own]

        reached = np.log1p(copies.reach @ loads)
        trends = reached - reached[:, _RANKING, None]
        common_trend = np.log1p(total_loads[_FAST]) - np.log1p(total_loads[_RANKING])
        periods_seen, steps_left = seen["progress"].tolist()
        columns = [
            *(self._worth(demand, self._others) for demand in (*own, *pooled, *common)),
            self._worth(self._average, self._plan),
            self._plan,
            copies.in_place,
            self._rent / self._unit,
            self._refill / self._unit / 2,
            np.log1p(copies.hit_saving / self._unit),
            copies.tier[:, None],
            2 / np.sqrt(seen["age"] + 1),
            2 * trends[:, _LAST, None],
            2 * trends[:, _COMING, None],
            2 * (trends[:, _FAST, None] - common_trend),
            1 / np.sqrt(periods_seen),
            1 / max(steps_left, 1),
        ]
        features = np.empty((*copies.in_place.shape, len(FEATURES)), dtype=np.float32)
        for index, column in enumerate(columns):
            features[..., index] = column
        features[:, copies.space == 0] = 0
        return features.reshape(-1, len(FEATURES)).clip(-_LARGEST_FEATURE, _LARGEST_FEATURE)

    def checked(self, actions: Action) -> np.ndarray:
        """[C, F] the copies that `actions` [C * F] keep, or an error that names the fault."""
        shape = self._copies.in_place.shape
        try:
            values = np.asarray(actions)
        except (TypeError, ValueError, RuntimeError) as error:
            raise InputError(f"the actions are not an array of numbers: {error}") from error
        count = shape[0] * shape[1]
        if values.shape not in ((count,), (count, 1), shape):
            raise InputError(f"the actions have shape {values.shape}; expected ({count},)")
        values = values.ravel()
        wrong = np.flatnonzero((values != 0) & (values != 1))
        if len(wrong):
            raise InputError(
                f"an action is 0 (release) or 1 (keep), but entry {wrong[0]} is {values[wrong[0]]}"
            )
        return (values == 1).reshape(shape)

    def place(self, kept: np.ndarray) -> np.ndarray:
        """[C, F] the kept copies that fit. A released one stays until its room is needed."""
        return self._copies.fill(self._average, kept, self._copies.in_place)

    def action(self, kept: np.ndarray, held: np.ndarray) -> np.ndarray:
        """The environment's action for the placement `held`, which `place` made from `kept`."""
        return self._copies.action(held, kept, self._average)

    def next_markups(self, kept: np.ndarray) -> np.ndarray:
        """[G] higher where more was kept than fits, and lower where room was left."""
        budgets = self._copies.budgets
        wanted = budgets.used_mb(kept & self._fits, self._copies.space)
        excess = (wanted / np.maximum(budgets.limits_mb, 1e-30)).clip(0.5, 2)
        return (self._markups * np.sqrt(excess)).clip(1 / _MOST_MARKUP, _MOST_MARKUP)

    def rewards(
        self, kept: np.ndarray, held: np.ndarray, requests: np.ndarray, info: Mapping[str, Any]
    ) -> np.ndarray:
        """[C * F] each kept copy's saving less its rent and part of its refill; else 0.

        A kept copy that found no room gets what it would have earned, so that it learns too.

        Args:
            kept: [C, F] the copies' choices.
            held: [C, F] the placement that came of them.
            requests: [R, F] of the period that was then played.
            info: of that period.
        """
        copies = self._copies
        savings = copies.realised_savings(requests, held, info)
        # The rent follows the load, or every copy would lose at night and gain by day.
        rent = self._rent * (info["requests"] / self._average_load if self._average_load else 1.0)
        # A refill serves later periods too. Charged in full, learners fetch too little.
        refills = _REFILL_SHARE * copies.refill_costs(held) * ~copies.in_place
        # Or the few hottest copies, whose choice is plain, would drown out all the others.
        scale = self._unit + np.abs(copies.savings(self._average, self._others))
        return (kept * (savings - rent - refills) / scale).ravel()

    def _edge_worth(self) -> np.ndarray:
        """[G] what the best copy that no longer fits would earn per unit of space; 0 if all fit."""
        copies = self._copies
        loads = copies.observation["load"][:, _RANKING]
        # In a cell's own counts alone, luck would make the edge look better than it is.
        demand = (self._average + _pooled(self._average, loads, np.zeros(len(loads)))) / 2
        refills = _REFILL_SHARE * self._refill * ~copies.in_place
        earnings = (copies.savings(demand, self._others) - refills) * self._fits
        per_space = earnings / np.where(copies.space > 0, copies.space, 1)
        return copies.budgets.fill_with_margins(per_space, copies.space)[1][:, 0]

    def _worth(self, demand: np.ndarray, held: np.ndarray) -> np.ndarray:
        """[C, F] on a log scale, what each copy would save of `demand` beside `held`."""
        savings = np.maximum(self._copies.savings(demand, held), 0)
        return 2 * np.log(0.25 + savings / self._unit)


def _pooled(demand: np.ndarray, loads: np.ndarray, group_of: np.ndarray) -> np.ndarray:
    """[R, F] each group's `demand` [R, F], shared out over its cells by their `loads` [R]."""
    members = np.unique(group_of)[:, None] == group_of
    group_loads = (members @ loads) @ members
    shares = loads / np.where(group_loads > 0, group_loads, 1)
    return (members * shares).T @ (members @ demand)
