"""Joint storage with one agent per cache."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from edgecache.envs.parallel import Observation, ParallelCaches


class ParallelJointStorage(ParallelCaches):
    """Each cache scores the contents. Caches on one budget compete for it by their scores."""

    reward_kinds = ("team", "cache")

    def _layout(self, whole: Observation) -> Observation:
        budget_of = whole["budget_of"].astype(int)
        return {
            "budget": np.column_stack([whole["budget_mb"], np.bincount(budget_of)[budget_of]]),
            "link_costs": self._for_all(whole["link_costs"]),
        }

    def _rewards(
        self, team: float, info: Mapping[str, Any], infos: dict[str, dict[str, Any]]
    ) -> dict[str, float]:
        # An RRH's row of `savings` also holds what the pool's copies saved on its cell's requests.
        assert self._observation is not None
        rrhs = self._rrhs
        savings = info["savings"]
        from_pool = (savings[:rrhs] * ~info["held"][:rrhs]).sum(axis=1)
        moved = np.concatenate([-from_pool, self._pooled(from_pool, self._observation)])
        for own, saved in zip(infos.values(), savings.sum(axis=1) + moved, strict=True):
            own["own_savings"] = float(saved)
        if self._reward_kind == "team":
            return super()._rewards(team, info, infos)
        scale = -info["cost"] / team if team else info["uncached_cost"] or 1.0
        return {agent: own["own_savings"] / scale for agent, own in infos.items()}
