"""A published algorithm fed a running average, with its half-life chosen on training episodes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np

from edgecache.baselines.interface import Baseline, Policy
from edgecache.baselines.tuning import Trials, compass_search, remembered, training_env
from edgecache.envs.base import CachingEnv
from edgecache.envs.demand.episode import DECAYS, HALF_LIVES
from edgecache.envs.demand.window import Window
from edgecache.envs.windowed import WindowEnv

ON_AVERAGE = "on a running average of the requests"

# The search moves in octaves: base-2 logarithms of the half-life.
_OCTAVES = (-2, 8)
_FIRST_OCTAVE = 2.0
_FIRST_STEP = 2.0
_EVALUATIONS = 9


class RunningAverage:
    """An exponentially weighted mean, which is unbiased from its first value on.

    Args:
        half_life: the number of later values after which one counts half as much.
    """

    def __init__(self, half_life: float) -> None:
        self.decay = 0.5 ** (1 / half_life)
        self.total = np.zeros(())
        """The decayed sum of the values."""
        self.weight = 0.0
        """How many values that sum stands for."""

    def add(self, values: np.ndarray) -> None:
        self.total = self.decay * self.total + np.asarray(values, dtype=float)
        self.weight = self.decay * self.weight + 1

    @property
    def mean(self) -> np.ndarray:
        return self.total / self.weight


class SmoothedRequests:
    """The running average of an environment's requests, up to the period last observed.

    At the half-lives of the observation's averages it equals them.

    Args:
        env: the environment, which may be reset and stepped between two readings.
        half_life: in periods.
    """

    def __init__(self, env: WindowEnv, half_life: float) -> None:
        self._env = env
        self._half_life = half_life
        self._window: Window | None = None

    def over_catalogue(self) -> RunningAverage:
        """[R, U], so that a content that gets a slot brings its past."""
        window = self._env.window
        if window is not self._window:
            self._window = window
            self._average = self._before_episode(window)
            self._next_row = 0
        for row in range(self._next_row, window.row + 1):
            self._average.add(window.episode.requests[row])
        self._next_row = window.row + 1
        return self._average

    def per_period(self) -> np.ndarray:
        """[R, F] the mean requests for the content in each slot."""
        return self._env.window.by_slot(self.over_catalogue().mean)

    def counts(self) -> np.ndarray:
        """[R, F] their decayed sum."""
        return self._env.window.by_slot(self.over_catalogue().total)

    def _before_episode(self, window: Window) -> RunningAverage:
        """A trace's earlier periods are kept at three half-lives; the nearest two are mixed."""
        average = RunningAverage(self._half_life)
        periods = window.episode.past_periods
        if periods == 0:
            return average
        weights = (1 - DECAYS**periods) / (1 - DECAYS)
        means = window.episode.past_sums / weights[:, None, None]
        octave = np.log2(self._half_life)
        mix = [np.interp(octave, np.log2(HALF_LIVES), one) for one in np.eye(len(HALF_LIVES))]
        weight = (1 - average.decay**periods) / (1 - average.decay)
        average.weight = min(weight, weights[-1])
        average.total = average.weight * np.tensordot(mix, means, 1)
        return average


class SolveOnAverage(Policy):
    """Applies a static solver, each period, to the running average of the requests.

    Args:
        env: the environment to play.
        solver: from a problem to a placement.
        demand_field: the problem's field that holds the requests [R, F].
        half_life: in periods.
    """

    def __init__(
        self,
        env: WindowEnv,
        solver: Callable[[Any], np.ndarray],
        demand_field: str,
        half_life: float,
    ) -> None:
        self._env = env
        self._solver = solver
        self._demand_field = demand_field
        self._requests = SmoothedRequests(env, half_life)

    def __call__(self, observation: object) -> np.ndarray:
        problem: Any = self._env.problem()
        smoothed = replace(problem, **{self._demand_field: self._requests.per_period()})
        return self._env.action_for(self._solver(smoothed))


def _episodes_by_size(env: WindowEnv) -> int:
    """Large networks get fewer episodes: each of theirs holds more evidence and takes longer."""
    scores = int(np.prod(env.action_space.shape or ()))
    entries = max(scores, env.demand.cells * env.settings.slots) * env.settings.periods
    return int(np.clip(round(3e5 / entries), 2, 8))


@dataclass(frozen=True)
class Family:
    """The policies that one algorithm gives for different half-lives."""

    make: Callable[..., Policy]
    """Takes an environment and, by keyword, `half_life` and the switches."""
    switches: tuple[str, ...] = ()
    """Keywords that are tried both on and off."""
    episodes: Callable[[Any], int] = _episodes_by_size
    """How many episodes of an environment the search plays for each trial."""

    def search(self, env: CachingEnv) -> dict[str, Any]:
        """The parameters that cost least on tuning seeds, and on a trace's train part."""
        training = training_env(env)
        trials = Trials(training, self.episodes(training))

        @cache
        def cost(**parameters: float) -> float:
            return trials.cost(self.make(trials.env, **parameters))

        chosen = dict.fromkeys(self.switches, True)
        first = _half_life(_FIRST_OCTAVE)
        for switch in self.switches:
            without = chosen | {switch: False}
            if cost(half_life=first, **without) < cost(half_life=first, **chosen):
                chosen = without
        best = compass_search(
            lambda point: cost(half_life=_half_life(point["octave"]), **chosen),
            {"octave": (_FIRST_OCTAVE, _FIRST_STEP)},
            _EVALUATIONS,
        )
        return {"half_life": _half_life(best["octave"]), **chosen}


def _half_life(octave: float) -> float:
    return round(float(2 ** np.clip(octave, *_OCTAVES)), 2)


class Smoothed(Policy):
    """The member of a `family` that cost least in training. `parameters` says which that is.

    Args:
        env: the environment to play.
        name: the policy's name, under which the search is remembered.
        family: the policies to choose from.
    """

    def __init__(self, env: CachingEnv, name: str, family: Family) -> None:
        self.parameters = remembered(env, lambda: family.search(env), name)
        self._policy = family.make(env, **self.parameters)

    def reset(self) -> None:
        self._policy.reset()

    def __call__(self, observation: object) -> np.ndarray:
        return self._policy(observation)


def smoothed_forms(
    families: Mapping[str, Family], summary: str = ON_AVERAGE, note: str = ""
) -> dict[str, Baseline]:
    """The baseline `NAME-smoothed` for each published algorithm.

    Args:
        families: by the algorithm's name.
        summary: what follows that name in the list of policies.
        note: what a table of results must say of them.
    """
    forms = {}
    for published, family in families.items():
        name = f"{published}-smoothed"
        build = partial(Smoothed, name=name, family=family)
        forms[name] = Baseline("smoothed", f"{published} {summary}", build, note)
    return forms
