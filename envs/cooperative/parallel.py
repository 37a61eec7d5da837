"""Cooperative caching with one agent per cache."""

from edgecache.envs.parallel import Observation, ParallelCaches


class ParallelCooperative(ParallelCaches):
    """Each cache scores the videos, and each RRH also gives its cell's prior for RCR.

    There is only the team's reward. RCR moves copies within a period on every cell's prior, so
    what a cache serves is not its own agent's doing.
    """

    def _layout(self, whole: Observation) -> Observation:
        return {
            "slots": whole["slots"][:, None],
            "savings": whole["savings"].T,
            "network": self._for_all(whole["network"]),
        }
