"""The social system's own agent. It needs no forecast, since it observes estimated rates."""

from collections.abc import Mapping

import numpy as np

from edgecache.agents.generalist.features import Observation
from edgecache.agents.generalist.planner import Parameter, Planner, state_of
from edgecache.baselines.social.planner import MAX_PLANNED_USERS, Situation
from edgecache.baselines.social.planner import Planner as ContentPlanner
from edgecache.envs.social.env import SocialDiffusionEnv, action_of
from edgecache.envs.social.episode import Rates


class SocialPlanner(Planner[SocialDiffusionEnv]):
    """Plans each content as `tuned` does, with the parameters that PPO sets at its release."""

    name = "social"
    parameters = {  # noqa: RUF012
        "contacts": Parameter(0.0, 0.4),
        "seed_fronthaul": Parameter(0.75, 0.25),
        "keeping": Parameter(1.0, 0.5),
        "fetch_fronthaul": Parameter(0.8, 0.3),
        "caution": Parameter(0.0, 0.4),
    }
    state_size = 8
    _for_content: ContentPlanner | None = None

    @staticmethod
    def episode_steps(env: SocialDiffusionEnv) -> int:
        return env.demand.contents * env.settings.stages

    @staticmethod
    def default_steps(env: SocialDiffusionEnv) -> int:
        return 12_000

    def observe(self, observation: Observation) -> np.ndarray:
        settings = self.env.settings
        users, rrhs = observation["attached"].shape
        contacts = observation["contact_rates"].sum(axis=1) * settings.deadline + 0.05
        requests = observation["access_rates"].mean() * settings.deadline + 0.05
        return state_of(
            (users > MAX_PLANNED_USERS) - 0.3,
            np.log(users / rrhs / 4) / 2,
            np.log(contacts.mean() / 6) / 2,
            np.log(contacts).std() - 0.2,
            np.log(requests / 0.8) / 2,
            np.log((settings.fronthaul_cost + 0.05) / (settings.ran_cost + 0.05)) / 2,
            np.log((settings.storage_cost * settings.stage_time + 0.02) / 0.2) / 2,
        )

    def _plan(self, observation: Observation, chosen: Mapping[str, float]) -> np.ndarray:
        stage = int(observation["progress"][0])
        if stage == 0 or self._for_content is None:
            access = observation["access_rates"].astype(float)
            contact = observation["contact_rates"].astype(float)
            self._for_content = ContentPlanner(self.env.settings, Rates(access, contact), chosen)
        now = Situation(
            stage,
            observation["holders"] > 0,
            observation["cached"] > 0,
            observation["attached"],
            observation["whereabouts"],
        )
        return action_of(*self._for_content.decide(now))
