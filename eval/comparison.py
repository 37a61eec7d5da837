"""The result of a comparison, and its stored form."""

from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from platform import python_version
from typing import Any

import numpy as np

from edgecache.envs.base import Metric
from edgecache.eval.intervals import mean_interval
from edgecache.eval.rollout import Outcome
from edgecache.inputs.storage import write_json

COMPARISON_FORMAT = 1
_PACKAGES = ("edgecache", "gymnasium", "stable-baselines3", "torch", "numpy", "scipy", "numba")


def versions() -> dict[str, str]:
    """Of everything that can change a result."""
    return {"python": python_version(), **{name: metadata.version(name) for name in _PACKAGES}}


def gap(cost: float, bound: float) -> float | None:
    """How far `cost` lies above `bound`, as a share of it; None where that has no meaning."""
    return cost / bound - 1 if bound > 0 else None


@dataclass(frozen=True)
class PolicyResult:
    kind: str
    episodes: list[Outcome]
    parameters: dict[str, Any] | None = None
    """What a search chose for this policy."""

    @property
    def costs(self) -> np.ndarray:
        return np.array([episode.cost for episode in self.episodes])

    @property
    def mean_cost(self) -> float:
        return float(self.costs.mean())

    @property
    def decision_ms(self) -> float:
        return float(np.mean([episode.decision_ms for episode in self.episodes]))

    def mean(self, metric: str) -> float:
        return float(np.mean([episode.metrics[metric] for episode in self.episodes]))


@dataclass(frozen=True)
class Comparison:
    """Policies on the same episodes. `print` it for the table."""

    env: str
    settings: dict[str, Any]
    seeds: list[int]
    independent_episodes: float
    bound: list[float]
    policies: dict[str, PolicyResult]
    reference: str
    """The policy that paired differences are taken against."""
    metrics: tuple[Metric, ...]
    notes: list[str]

    def ranked(self) -> list[str]:
        """The policies' names, cheapest first."""
        return sorted(self.policies, key=lambda name: self.policies[name].mean_cost)

    def gap(self, name: str) -> float | None:
        return gap(self.policies[name].mean_cost, float(np.mean(self.bound)))

    def difference(self, name: str) -> tuple[float, tuple[float, float] | None]:
        """The mean of a policy's cost less the reference's, and its 95% interval."""
        paired = self.policies[name].costs - self.policies[self.reference].costs
        return float(paired.mean()), mean_interval(paired, self.independent_episodes)

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": COMPARISON_FORMAT,
            "env": self.env,
            "settings": self.settings,
            "versions": versions(),
            "notes": self.notes,
            "seeds": self.seeds,
            "independent_episodes": self.independent_episodes,
            "reference": self.reference,
            "bound": self.bound,
            "policies": {name: self._policy_dict(name) for name in self.policies},
        }

    def _policy_dict(self, name: str) -> dict[str, Any]:
        result, (difference, interval) = self.policies[name], self.difference(name)
        return {
            "kind": result.kind,
            "cost": result.costs.tolist(),
            "mean_cost": result.mean_cost,
            "difference": difference,
            "difference_interval": interval and list(interval),
            "gap": self.gap(name),
            "decision_ms": result.decision_ms,
            "metrics": {m.key: [e.metrics[m.key] for e in result.episodes] for m in self.metrics},
            **({"parameters": result.parameters} if result.parameters else {}),
        }

    def save_json(self, path: str | Path) -> None:
        write_json(path, self.to_dict())

    def save_plot(self, path: str | Path) -> None:
        """Draw costs and paired differences. The suffix chooses PNG, PDF or SVG."""
        from edgecache.eval.plot import save_plot

        save_plot(self, path)

    def __str__(self) -> str:
        from edgecache.eval.table import as_text

        return as_text(self)
