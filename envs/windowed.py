"""The base of the environments whose demand is requests for contents, period by period."""

import gymnasium as gym

from edgecache.envs.base import CachingEnv
from edgecache.envs.demand import DemandSettings
from edgecache.envs.demand.window import Window
from edgecache.envs.signatures import Info, ObsType


class WindowEnv(CachingEnv[ObsType]):
    """Moves a `Window` over each episode. `_begin` sets `_window`."""

    reward_scale: float
    """What the present episode's costs are divided by, in a reward."""
    settings: DemandSettings
    _window: Window | None = None

    @property
    def window(self) -> Window:
        """The episode so far. Its `episode` holds the future, which is for oracles and bounds."""
        if self._window is None:
            raise gym.error.ResetNeeded("call reset() first")
        return self._window

    def observation(self) -> ObsType:
        """The observation as things stand, in new arrays."""
        return self._observe()

    def _observe(self) -> ObsType:
        raise NotImplementedError

    def _first_info(self) -> Info:
        return {"content_ids": self.window.ids.copy()}

    def _unfinished_window(self) -> Window:
        if self.window.finished:
            raise gym.error.ResetNeeded("the episode has ended; call reset()")
        return self.window
