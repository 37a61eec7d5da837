"""The strongest policy without a neural network: plan every stage on the estimated rates."""

from typing import Any

import numpy as np

from edgecache.baselines.interface import Policy
from edgecache.baselines.social.planner import MAX_PLANNED_USERS, Planner, Situation
from edgecache.baselines.tuning import Trials, compass_search, remembered
from edgecache.envs.signatures import Observation
from edgecache.envs.social.env import SocialDiffusionEnv, action_of
from edgecache.envs.social.episode import Rates

_EVALUATIONS = 12
_SEARCH = {  # name: (start, first step)
    "contacts": (0.0, -0.3),  # log of a factor on the contact rates
    "seed_fronthaul": (0.75, 0.15),  # the share of the fronthaul that a later seed will pay
    "keeping": (1.0, 0.5),  # a factor on a copy's expected use in the next stage
    "fetch_fronthaul": (0.8, 0.2),
    "caution": (0.0, 0.3),  # log of a factor on the cost of an unserved user
}
STARTS = {name: start for name, (start, _) in _SEARCH.items()}


class Tuned(Policy):
    """Uses the observation alone, so it knows exactly what an agent knows."""

    def __init__(self, env: SocialDiffusionEnv, parameters: dict[str, Any] | None = None) -> None:
        self.env = env
        self.parameters = parameters or remembered(env, lambda: search(env))
        self._planner: Planner | None = None

    def reset(self) -> None:
        self._planner = None

    def __call__(self, observation: Observation) -> np.ndarray:
        stage = int(observation["progress"][0])
        if stage == 0 or self._planner is None:
            self._planner = Planner(self.env.settings, self._rates(observation), self.parameters)
        holders = observation["holders"] > 0
        copies = observation["cached"] > 0
        now = Situation(stage, holders, copies, observation["attached"], observation["whereabouts"])
        return action_of(*self._planner.decide(now))

    def _rates(self, observation: Observation) -> Rates:
        access = observation["access_rates"].astype(float)
        contact = observation["contact_rates"].astype(float)
        return Rates(access, contact)


def search(env: SocialDiffusionEnv) -> dict[str, Any]:
    """Search the planner's parameters by cost, on training episodes only."""
    users = env.demand.users
    # A rough count of the work per stage keeps the search at about the same time for any size.
    work = 1 + 2**users / 2000 if users <= MAX_PLANNED_USERS else 2 + users / 20 + users**2 / 20000
    contents = min(600, 5000 / (work * env.settings.stages))
    if env.settings.whole:
        env = env.sibling(whole=False)  # The number of trials follows an ordinary episode's length.
    trials = Trials(env, max(2, round(contents / env.demand.contents)))
    return compass_search(
        lambda trial: trials.cost(Tuned(trials.env, trial)), _SEARCH, _EVALUATIONS
    )
