"""The paper's seeding schemes as anyone would run them."""

from collections.abc import Callable

import numpy as np

from edgecache.baselines.smoothing import RunningAverage
from edgecache.baselines.social.paper import SeedAtRelease
from edgecache.envs.signatures import Observation
from edgecache.envs.social.env import SocialDiffusionEnv, action_of
from edgecache.envs.social.episode import Rates
from edgecache.envs.social.problem import SocialProblem


class SeedOnAverage(SeedAtRelease):
    """Plans on a running average of the estimated rates, and leaves nobody unserved.

    Args:
        env: the environment to play.
        solver: chooses the seeds at each release.
        half_life: in contents.
        serve_stragglers: whether all who still lack the content are seeded at its last step.
    """

    def __init__(
        self,
        env: SocialDiffusionEnv,
        solver: Callable[[SocialProblem], np.ndarray],
        half_life: float,
        serve_stragglers: bool,
    ) -> None:
        super().__init__(env, solver)
        self._half_life = half_life
        self._serve_stragglers = serve_stragglers

    def __call__(self, observation: Observation) -> np.ndarray:
        env = self.env
        settings = env.settings
        if env.progress.stage == 0:
            self._take_in_estimate()
        if not self._serve_stragglers or env.progress.stage < settings.stages - 1:
            return super().__call__(observation)
        # With everyone seeded no request is left to chance, so a copy's saving is known.
        stragglers = ~env.progress.holders
        crossings_saved = stragglers @ observation["attached"]
        crossings_saved -= settings.refill_scale * ~env.progress.copies
        storage = settings.storage_cost * settings.stage_time
        return action_of(stragglers, settings.fronthaul_cost * crossings_saved > storage)

    def _take_in_estimate(self) -> None:
        if self.env.content_index == 0:
            self._access = RunningAverage(self._half_life)
            self._contact = RunningAverage(self._half_life)
        self._access.add(self.env.content.estimated.access)
        self._contact.add(self.env.content.estimated.contact)

    def _rates(self) -> Rates:
        return Rates(self._access.mean, self._contact.mean)
