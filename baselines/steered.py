"""The policies that both request-level systems build in the same way."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from edgecache.baselines import forecast
from edgecache.baselines.interface import Baseline, Policy
from edgecache.baselines.request_bound import Relaxation
from edgecache.baselines.tuning import Trials, compass_search, remembered
from edgecache.envs.caches.base import RequestEnv

_EVALUATIONS = 60
_LOOK_AHEAD = 0.4  # the oracle's discount per period
_FORECAST = {  # name: (start, first step)
    "far_share": (0.3, 0.4),  # 0 takes a factor from the near forecast, 1 from the far one
    "far_load": (0.3, 0.4),
    "far_taste": (0.3, 0.4),
    "shrinkage": (0.0, 0.7),  # added to the log strengths that pull taste to the common pattern
}
Search = Mapping[str, tuple[float, float]]
"""The start and the first step of each of an environment's steering knobs, in their order."""


class Tuned(Policy):
    """A fitted forecast, steered with searched knobs. It knows exactly what an agent knows."""

    def __init__(
        self, env: RequestEnv, knobs: Search, parameters: dict[str, Any] | None = None
    ) -> None:
        self.env = env
        self.parameters = parameters or remembered(env, lambda: _search(env, knobs))

    def __call__(self, observation: dict[str, np.ndarray]) -> np.ndarray:
        chosen, steering = self.parameters, self.env.steering
        blended = forecast.blend(chosen, float(observation["progress"][1]))
        rates = forecast.forecast(forecast.Evidence.of([observation]), blended)[0]
        knobs = np.array([chosen[name] for name in steering.knobs])
        return steering.steer(observation, rates, knobs)[0]


def _search(env: RequestEnv, knobs: Search) -> dict[str, Any]:
    """Fit the forecasts by likelihood, then the decision by cost, on training episodes only."""
    # Large networks get fewer episodes: each of theirs holds more evidence and takes longer.
    episodes = int(np.clip(round(3.5e5 / (env.held.size * env.settings.periods)), 2, 8))
    trials: Any = Trials(env, episodes)
    fitted = forecast.fit_near_and_far(trials.env, 2 * episodes)
    return fitted | compass_search(
        lambda trial: trials.cost(Tuned(trials.env, knobs, fitted | trial)),
        {**knobs, **_FORECAST},
        _EVALUATIONS,
    )


class Oracle(Policy):
    """Steers by the coming period's true rates, or on a trace by its requests. Not a bound."""

    def __init__(self, env: RequestEnv, knobs: Mapping[str, float]) -> None:
        self.env, self.knobs = env, np.array([knobs[name] for name in env.steering.knobs])

    def __call__(self, observation: dict[str, np.ndarray]) -> np.ndarray:
        window = self.env.window
        episode = window.episode
        # One period's counts are too few to place by, so on a trace the next ones count a little.
        coming = episode.rates[window.row + 1 :][: 8 if episode.rates is episode.requests else 1]
        weights = _LOOK_AHEAD ** np.arange(len(coming))
        rates = window.by_slot(np.tensordot(weights / weights.sum(), coming, 1))
        return self.env.steering.steer(observation, rates, self.knobs)[0]


class Unattended(Policy):
    """Sets up each episode with `prepare`, after which the environment ignores the actions."""

    def __init__(self, env: RequestEnv, prepare: Callable[[Any], None]) -> None:
        self.env, self.prepare = env, prepare

    def __call__(self, observation: Any) -> np.ndarray:
        if self.env.window.row == 0:
            self.prepare(self.env)
        return np.zeros(self.env.action_space.shape or (), dtype=np.float32)


def baselines(
    search: Search, oracle: Mapping[str, float], relaxed: Callable[[Any], Relaxation]
) -> dict[str, Baseline]:
    """`tuned`, `oracle`, and `hindsight`, which follows the `relaxed` episode's solution."""
    knows = "knows the true rates, or on a trace the coming periods' counts"
    follow = partial(Unattended, prepare=lambda env: env.follow(relaxed(env).priorities))
    return {
        "tuned": Baseline(
            "tuned", "a fitted forecast, planned over all caches", partial(Tuned, knobs=search)
        ),
        "oracle": Baseline("oracle", knows, partial(Oracle, knobs=oracle)),
        "hindsight": Baseline("oracle", "knows every request", follow),
    }
