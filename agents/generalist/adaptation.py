"""Adapting the forecaster to one environment's demand, without letting it get worse."""

import copy
from collections.abc import Callable

import numpy as np

from edgecache.agents.generalist.examples import LOOKAHEAD, Examples, examples_of
from edgecache.agents.generalist.fitting import fit
from edgecache.agents.generalist.forecaster import Forecaster
from edgecache.envs.seeds import training_seed
from edgecache.envs.windowed import WindowEnv

FEWEST_PERIODS = 2 * LOOKAHEAD
"""A trace's train part must have so many to adapt on."""

_MOST_EXAMPLES = 20_000
_USUAL_COPIES = 10_000  # networks with more cells x contents give fewer examples in the same time
_EPISODE_PERIODS = 60
_EPISODE_ENTRIES = 5e7
_FIRST_EPISODE = 2**48  # far from the episodes that PPO plays
_SHARES = (0.5, 1.0)  # of the way from the old weights to the fitted ones


def training_examples(
    env: WindowEnv, pool_of: np.ndarray, count: int, seed: int, rng: np.random.Generator
) -> Examples | None:
    """Examples from the training episodes of `env`; None if its demand is too short or empty.

    Args:
        env: on the train part of its demand.
        pool_of: [R] each cell's group of neighbours.
        count: about how many are wanted.
        seed: of the run.
        rng: samples contents and cells.
    """
    settings = env.settings
    copies = len(pool_of) * settings.slots
    if settings.replayed:
        wanted = min(_EPISODE_PERIODS, _EPISODE_ENTRIES / (10 * copies))
    else:
        wanted = min(settings.periods, _EPISODE_PERIODS)
    demand = env.demand
    if not settings.demand:  # a user's own process may be unable to run for longer
        demand = env.sibling(periods=max(1, int(wanted)) + LOOKAHEAD).demand

    examples: list[Examples] = []
    periods = 0
    while periods < min(count, _MOST_EXAMPLES) * min(1, _USUAL_COPIES / copies):
        episode = demand.episode(training_seed(seed, _FIRST_EPISODE + periods))
        too_short = min(FEWEST_PERIODS, int(wanted) + LOOKAHEAD) if settings.replayed else LOOKAHEAD
        if episode.steps < too_short:
            return None
        examples += examples_of(episode, settings.period, pool_of, 1.0, rng)
        periods += episode.steps - LOOKAHEAD + 1
    return Examples.of(examples) if examples else None


def adapt(
    forecaster: Forecaster,
    examples: Examples,
    updates: int,
    learning_rate: float,
    validation_cost: Callable[[], float],
    rng: np.random.Generator,
) -> float:
    """Fit `forecaster`, and leave it at the cheapest of its old, fitted and halfway weights.

    Args:
        forecaster: is changed in place.
        examples: from the train part.
        updates: gradient steps.
        learning_rate: at its peak.
        validation_cost: plays the validation episodes with the forecaster as it is then.
        rng: draws the minibatches.

    Returns:
        The validation cost of the kept weights, against that of the old ones: 0 if those stay.
    """
    old = copy.deepcopy(forecaster.state_dict())
    old_cost = validation_cost()
    fit(forecaster, examples, updates, learning_rate, rng)
    fitted = copy.deepcopy(forecaster.state_dict())

    best = old
    least = old_cost
    if all(tensor.isfinite().all() for tensor in fitted.values()):
        for share in _SHARES:
            candidate = {name: old[name].lerp(fitted[name], share) for name in old}
            forecaster.load_state_dict(candidate)
            cost = validation_cost()
            if cost < least:
                best = candidate
                least = cost
    forecaster.load_state_dict(best)
    return least / old_cost - 1 if old_cost > 0 else 0.0
