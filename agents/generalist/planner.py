"""What the generalist needs from a system: a planner, whose parameters PPO sets at each step."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from edgecache.agents.generalist.calibration import Calibration
from edgecache.agents.generalist.features import DemandMemory, Features, Observation
from edgecache.agents.generalist.forecaster import Forecast, FrozenForecaster
from edgecache.agents.hardware import one_blas_thread
from edgecache.envs.base import CachingEnv
from edgecache.envs.demand.window import Window
from edgecache.envs.seeds import training_seed
from edgecache.envs.signatures import Info
from edgecache.envs.windowed import WindowEnv

Env = TypeVar("Env", bound=CachingEnv)
Requested = TypeVar("Requested", bound=WindowEnv)

STATE_LIMIT = 1.5
_TINY = np.float32(1e-20)


class Parameter(NamedTuple):
    """A planner's parameter is `start + scale * action`, for PPO's action."""

    start: float
    scale: float


class Planner(ABC, Generic[Env]):
    """Plays `env`: `observe` each observation, then `act` on it."""

    name: ClassVar[str]
    """Of its policy in a model file. Environments with the same planner share a policy."""
    parameters: ClassVar[Mapping[str, Parameter]]
    state_size: ClassVar[int]

    def __init__(self, env: Env, forecaster: FrozenForecaster) -> None:
        self.env = env
        self.forecaster = forecaster

    @staticmethod
    @abstractmethod
    def episode_steps(env: Env) -> int:
        """The length of each episode of `env`."""

    @staticmethod
    def default_steps(env: Env) -> int:
        """A length of training that takes about the same time at any size of network."""
        scores = int(np.prod(env.action_space.shape or ()))
        return max(1, min(12_000, round(1.1e8 / (6000 + scores))))

    @abstractmethod
    def observe(self, observation: Observation) -> np.ndarray:
        """[state_size] what PPO sees, made by `state_of`."""

    def act(self, observation: Observation, adjustments: np.ndarray) -> np.ndarray:
        """The environment's action, from PPO's `adjustments` [parameters]."""
        pairs = zip(self.parameters.items(), adjustments.tolist(), strict=True)
        chosen = {name: start + scale * change for (name, (start, scale)), change in pairs}
        return self._plan(observation, chosen)

    def luck(self, info: Info) -> float:
        """What the last step saved beyond its expectation. It reads true rates, to train alone."""
        return 0.0

    def follow(self, twin: "Planner[Env]") -> bool:
        """In place of `observe`, take over what `twin` made of the same episode, if possible."""
        return False

    @abstractmethod
    def _plan(self, observation: Observation, chosen: Mapping[str, float]) -> np.ndarray: ...


def state_of(*values: float) -> np.ndarray:
    """A 1, and `values` squashed, so that a setting far from training cannot derail the planner."""
    squashed = (STATE_LIMIT * math.tanh(value / STATE_LIMIT) for value in values)
    return np.array([1.0, *squashed], dtype=np.float32)


FORECAST_PARAMETERS = {
    "medium_weight": Parameter(0.5, 0.5),  # moves the next period's forecast toward a later one
    "far_weight": Parameter(0.1, 0.4),
    "surge": Parameter(0.0, 0.4),  # moves it back, for contents that are expected to fade
    "distrust": Parameter(0.0, 0.12),  # moves it toward the plain average
}


class ForecastPlanner(Planner[Requested]):
    """A planner for an environment that is driven by requests.

    It remembers the observations of the present episode. Of the environment's window it reads the
    step's number alone, to notice a new episode.
    """

    state_size = 14
    forecast: Forecast
    marginal_rates: tuple[float, float]
    """The shadow prices of storage as requests per period: in a cell, and in the network."""
    _state: np.ndarray
    _window: Window | None = None
    _row = -1

    @staticmethod
    def episode_steps(env: Requested) -> int:
        return env.demand.episode(0).steps if env.settings.replayed else env.settings.periods

    def observe(self, observation: Observation) -> np.ndarray:
        window = self.env.window
        observation = self._with_demand(observation)
        if window is not self._window or not 0 <= window.row - self._row <= 1:
            self._memory = DemandMemory(self.env.settings.period, *observation["requests"].shape)
            self._calibration = Calibration(len(observation["sizes"]))
            self._steps = 0
            self._volatility = 0.2
            self._bias = 0.0
        elif window.row == self._row:
            return self._state  # asked twice about one period
        self._window = window
        self._row = window.row

        with one_blas_thread():
            features = self._memory.read(observation)
            forecast = self._calibration.correct(features, self.forecaster.forecast(features))
        if self._steps:
            self._review(features, forecast)
        self.forecast = forecast
        self._steps += 1
        self._state = self._describe(observation, features)
        return self._state

    def follow(self, twin: "Planner[Requested]") -> bool:
        if self.env.settings.replayed or not isinstance(twin, ForecastPlanner):
            return False  # a trace's slots depend on what is cached, and so does the forecast
        self.forecast = twin.forecast
        self.marginal_rates = twin.marginal_rates
        return True

    def pool_of(self) -> np.ndarray:
        """[R] each cell's group of neighbours, as the observations give it. This resets `env`."""
        observation = self._with_demand(self.env.reset(seed=training_seed(0, 0))[0])
        return observation.get("pool_of", np.zeros(1))

    def rates(self, steps_left: float, chosen: Mapping[str, float]) -> np.ndarray:
        """[R, F] requests per period: the horizons, mixed as the `FORECAST_PARAMETERS` say."""
        near, medium, far = np.log(self.forecast.rates + _TINY)
        ahead = 1 - 1 / max(steps_left, 1)
        change = far - near
        mixed = near + ahead * chosen["medium_weight"] * (medium - near)
        mixed += ahead**2 * chosen["far_weight"] * change
        mixed -= ahead**2 * chosen["surge"] * np.minimum(change, 0)
        mixed += chosen["distrust"] * (np.log(self.forecast.plain + _TINY) - mixed)
        return np.exp(mixed).astype(float) * (self.forecast.plain > 0)

    def _review(self, features: Features, new: Forecast) -> None:
        """Update how much forecasts move from step to step, and how far they fall short."""
        old = self.forecast.totals
        weights = features.importance * ~features.renewed
        total = float(weights.sum())
        if not total:
            return
        moves = np.log((new.totals[1] + _TINY) / (old[1] + _TINY))
        moved = float(weights @ np.abs(moves - weights @ moves / total)) / total
        rarity = (weights > 0) / np.sqrt(old[0] + np.float32(1e-3))
        bias = math.log((float(rarity @ features.requests) + 1) / (float(rarity @ old[0]) + 1))
        step = max(1 / (self._steps + 1), 0.15)
        self._volatility += step * (moved + 0.01 - self._volatility)
        self._bias += step * (bias - self._bias)

    def _describe(self, observation: Observation, features: Features) -> np.ndarray:
        """The state: the time in the episode, the kind of demand, and the price of storage."""
        totals = self.forecast.totals
        changes = np.log((totals[-1] + _TINY) / (totals[0] + _TINY))
        trend = float(features.importance @ changes)
        divergence = float(features.importance @ np.abs(changes - trend))

        occupied = max(1, int(np.count_nonzero(observation["sizes"])))
        cells = len(features.cells)
        # The rates of the contents that just fail to fit into a cell's cache, and into all of its.
        sizes, *capacities = self._storage(observation)
        best_first = np.argsort(-totals[1])
        left_out = np.searchsorted(sizes[best_first].cumsum(), capacities).tolist()
        edge_rate, last_rate = (
            float(totals[1, best_first[rank]]) if rank < len(sizes) else 0.0 for rank in left_out
        )
        self.marginal_rates = edge_rate / cells, last_rate
        seen, left = map(float, observation["progress"])
        return state_of(
            1.5 / self._steps - 0.25,
            1.5 / max(left, 1) - 0.25,
            2 / math.sqrt(seen) - 0.6,
            math.log(self._volatility / 0.15),
            math.log((divergence + 0.01) / 0.1) / 2,
            2 * trend,
            2 * self._bias,
            math.log(edge_rate / cells + 0.03) / 3,
            math.log(last_rate + 0.03) / 3 - 0.5,
            math.log(getattr(self.env.settings, "refill_scale", 1.0) + 0.05) / 2,
            1.5 * features.uncovered - 0.15,
            math.sqrt(float(features.log_sizes @ features.log_sizes) / occupied) / 2 - 0.15,
            math.log(cells / 10) / 3,
        )

    def _with_demand(self, observation: Observation) -> Observation:
        """`observation`, with the demand so far."""
        return observation

    @abstractmethod
    def _storage(self, observation: Observation) -> tuple[np.ndarray, float, float]:
        """The contents' sizes [F], the room in a cell's own cache, and in all that serve it."""
