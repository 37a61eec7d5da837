"""What the policies of a comparison cost, and what follows from that."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from importlib import metadata
from platform import python_version
from statistics import fmean
from typing import Any, NamedTuple, Self

import numpy as np

from edgecache.envs.base import Metric
from edgecache.eval.stats.blocks import block_count, block_estimates, block_sums
from edgecache.eval.stats.intervals import (
    Estimate,
    Interval,
    chance_below_zero,
    interquartile_mean,
    interquartile_mean_of_runs,
    mean_interval,
)
from edgecache.inputs.errors import unknown_name

COMPARISON_FORMAT = 1
TIGHT = 0.05
"""A bound within this share of the best plan may stand for the optimum."""
PAPER_KINDS = ("paper", "smoothed")
_PACKAGES = ("edgecache", "gymnasium", "stable-baselines3", "torch", "numpy", "scipy", "numba")


def versions() -> dict[str, str]:
    """Of everything that can change a result."""
    return {"python": python_version(), **{name: metadata.version(name) for name in _PACKAGES}}


def gap(cost: float, bound: float) -> float | None:
    """How far `cost` lies above `bound`, as a share of it; None where that has no meaning."""
    return cost / bound - 1 if bound > 0 else None


@dataclass(frozen=True)
class Outcome:
    """One policy on one episode, without its warm-up."""

    cost: float
    metrics: dict[str, float]
    decision_ms: float
    """The median, which leaves out compilation and other one-off work."""
    step_costs: np.ndarray = field(default_factory=lambda: np.zeros(0), compare=False)
    """By step; by period where the environment groups its steps into periods."""


@dataclass(frozen=True)
class PolicyResult:
    """One policy on all episodes."""

    kind: str
    episodes: list[Outcome]
    """With several runs, each is the mean over them."""
    parameters: dict[str, Any] | None = None
    """What a search chose for this policy."""
    runs: tuple["PolicyResult", ...] = ()
    """One for each training run, if there are several."""

    @classmethod
    def of_runs(cls, runs: "list[PolicyResult]") -> "PolicyResult":
        if len(runs) == 1:
            return runs[0]
        episodes = zip(*(run.episodes for run in runs), strict=True)
        return cls(runs[0].kind, [_mean_outcome(each) for each in episodes], runs=tuple(runs))

    @property
    def within_bound(self) -> bool:
        """Whether it plays by the rules for which the bound is proven."""
        return self.kind != "reactive"

    @property
    def costs(self) -> np.ndarray:
        return np.array([episode.cost for episode in self.episodes])

    @property
    def run_costs(self) -> np.ndarray:
        """[runs, episodes], with one row for a policy that has no runs."""
        return np.array([run.costs for run in self.runs or [self]])

    @property
    def mean_cost(self) -> float:
        return float(self.costs.mean())

    @property
    def cost_by_step(self) -> np.ndarray:
        """Each step's mean cost. It adds up to `mean_cost`, or is empty if it was not stored."""
        return _mean_outcome(self.episodes).step_costs

    @property
    def decision_ms(self) -> float:
        return float(np.mean([episode.decision_ms for episode in self.episodes]))

    def mean(self, metric: str) -> float:
        return float(np.mean([episode.metrics[metric] for episode in self.episodes]))


def _mean_outcome(outcomes: Sequence[Outcome]) -> Outcome:
    step_costs = np.zeros(max(len(outcome.step_costs) for outcome in outcomes))
    for outcome in outcomes:  # an episode that has ended costs nothing more
        step_costs[: len(outcome.step_costs)] += outcome.step_costs
    return Outcome(
        fmean(outcome.cost for outcome in outcomes),
        {key: fmean(outcome.metrics[key] for outcome in outcomes) for key in outcomes[0].metrics},
        fmean(outcome.decision_ms for outcome in outcomes),
        step_costs / len(outcomes),
    )


class OverRuns(NamedTuple):
    """A policy's figures in a comparison where some policy has several training runs."""

    iqm: Estimate
    """The interquartile mean of its costs."""
    iqm_difference: Estimate
    """The same of its paired differences from the reference."""
    chance_of_beating: dict[str, Estimate]
    """Each other policy, on one episode or block. Empty unless this policy has several runs."""


@dataclass(frozen=True)
class Results:
    """Policies on the same episodes. `Comparison` adds the ways to show and save them."""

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
    data: str = ""
    """The fingerprint of the trace or other data, if any."""
    models: list[str] = field(default_factory=list)
    """Where the runs of "ppo" were loaded from."""
    device: str = "cpu"
    versions: dict[str, str] = field(default_factory=versions)
    own_files: dict[str, str] = field(default_factory=dict)
    """The FILE.py:NAME of each own policy that came from one."""
    known_loose: bool = False
    """Whether the system says that its bound lies far below the best plan with hindsight."""
    network: str = ""
    """Its size, in words. The files of older releases lack it."""
    cost_unit: str = ""

    @property
    def whole(self) -> bool:
        """Whether this is one run over a whole part of a trace."""
        return self.settings.get("whole") is True and len(self.seeds) == 1

    @cached_property
    def periods(self) -> int:
        """How many entries the longest `cost_by_step` has."""
        return max((len(result.cost_by_step) for result in self.policies.values()), default=0)

    @property
    def blocks(self) -> int | None:
        """How many blocks of periods a whole run's intervals rest on."""
        return block_count(self.periods) if self.whole else None

    def period_costs(self, name: str) -> np.ndarray:
        """[runs, periods] a policy's mean costs. Periods after its last step cost nothing."""
        result = self.policies[name]
        curves = [run.cost_by_step for run in result.runs or [result]]
        return np.array([np.pad(curve, (0, self.periods - len(curve))) for curve in curves])

    def ranked(self) -> list[str]:
        """The policies' names, cheapest first."""
        return sorted(self.policies, key=lambda name: self.policies[name].mean_cost)

    def against(self, reference: str) -> Self:
        """The same results, with differences taken from another policy."""
        if reference not in self.policies:
            raise unknown_name("reference policy", reference, self.policies)
        return replace(self, reference=reference)

    def best_paper(self) -> str | None:
        """The cheapest published algorithm, in its published or its smoothed form."""
        return next((n for n in self.ranked() if self.policies[n].kind in PAPER_KINDS), None)

    def best_plan(self) -> str | None:
        """The cheapest policy within the bound's rules. The optimum costs no more than it."""
        return next((n for n in self.ranked() if self.policies[n].within_bound), None)

    @property
    def bound_is_loose(self) -> bool:
        """Whether the distance to the bound says more about the bound than about a policy."""
        best = self.best_plan()
        if best is None or np.mean(self.bound) >= (1 - TIGHT) * self.policies[best].mean_cost:
            return False
        return self.known_loose or any(r.kind == "oracle" for r in self.policies.values())

    def gap(self, name: str) -> float | None:
        """A policy's cost above the bound: the most that it can lie above the optimum."""
        result = self.policies[name]
        return gap(result.mean_cost, float(np.mean(self.bound))) if result.within_bound else None

    def gap_at_least(self, name: str) -> float | None:
        """A policy's cost above `best_plan`: the least that it can lie above the optimum."""
        result = self.policies[name]
        best = self.best_plan()
        if best is None or not result.within_bound:
            return None
        return gap(result.mean_cost, self.policies[best].mean_cost)

    def difference(self, name: str) -> tuple[float, Interval | None]:
        """The mean of a policy's cost less the reference's, and its 95% interval."""
        paired = self._paired(name, self.reference)
        if self.blocks:
            return float(paired.mean()), mean_interval(self._block_estimates(name), self.blocks)
        return float(paired.mean()), mean_interval(paired, self.independent_episodes)

    @cached_property
    def over_runs(self) -> dict[str, OverRuns]:
        """By policy; empty unless one of them has several training runs."""
        if not any(result.runs for result in self.policies.values()):
            return {}
        return {name: self._over_runs(name) for name in self.policies}

    def _over_runs(self, name: str) -> OverRuns:
        result = self.policies[name]
        others = [other for other in self.policies if result.runs and other != name]
        if self.blocks:
            difference = interquartile_mean_of_runs(self._block_estimates(name))
            return OverRuns(
                interquartile_mean_of_runs(result.run_costs),
                difference if self.blocks > 1 else Estimate(difference.value, None),
                {
                    other: chance_below_zero(block_sums(self._by_period(name, other)), self.blocks)
                    for other in others
                },
            )
        count = self.independent_episodes
        return OverRuns(
            interquartile_mean(result.run_costs, count),
            interquartile_mean(self._paired(name, self.reference), count),
            {other: chance_below_zero(self._paired(name, other), count) for other in others},
        )

    def _paired(self, name: str, other: str) -> np.ndarray:
        """[runs of `name`, runs of `other`, episodes] the cost of one less that of the other."""
        if name == other:
            return np.zeros((1, 1, len(self.seeds)))
        return self.policies[name].run_costs[:, None] - self.policies[other].run_costs

    def _by_period(self, name: str, other: str) -> np.ndarray:
        """As `_paired`, for the periods of a whole run."""
        if name == other:
            return np.zeros((1, 1, self.periods))
        return self.period_costs(name)[:, None] - self.period_costs(other)

    def _block_estimates(self, name: str) -> np.ndarray:
        reference = self.period_costs(self.reference).mean(axis=0)
        return block_estimates(self._by_period(name, self.reference), reference)

    def to_dict(self) -> dict[str, Any]:
        """In JSON's types. `edgecache.eval.stored.comparison_from` is the inverse."""
        return {
            "format": COMPARISON_FORMAT,
            "env": self.env,
            "settings": self.settings,
            "network": self.network,
            "cost_unit": self.cost_unit,
            "data": self.data,
            "models": self.models,
            "own_files": self.own_files,
            "device": self.device,
            "versions": self.versions,
            "notes": self.notes,
            "seeds": self.seeds,
            "independent_episodes": self.independent_episodes,
            "blocks": self.blocks,
            "reference": self.reference,
            "metrics": [asdict(metric) for metric in self.metrics],
            "bound": self.bound,
            "known_loose": self.known_loose,
            "policies": {name: self._policy_dict(name) for name in self.policies},
        }

    def _policy_dict(self, name: str) -> dict[str, Any]:
        result = self.policies[name]
        record = self._run_dict(result)
        record |= _estimate_dict("difference", *self.difference(name)) | {"gap": self.gap(name)}
        record["gap_at_least"] = self.gap_at_least(name)
        if result.parameters:
            record["parameters"] = result.parameters
        if figures := self.over_runs.get(name):
            record |= _estimate_dict("iqm", *figures.iqm)
            record |= _estimate_dict("iqm_difference", *figures.iqm_difference)
            if result.runs:
                record["chance_of_beating"] = {
                    other: _estimate_dict("chance", *chance)
                    for other, chance in figures.chance_of_beating.items()
                }
                record["runs"] = [self._run_dict(run) for run in result.runs]
        return record

    def _run_dict(self, result: PolicyResult) -> dict[str, Any]:
        return {
            "kind": result.kind,
            "cost": result.costs.tolist(),
            "mean_cost": result.mean_cost,
            "cost_by_step": result.cost_by_step.tolist(),
            "decision_ms": result.decision_ms,
            "metrics": {m.key: [e.metrics[m.key] for e in result.episodes] for m in self.metrics},
        }


def _estimate_dict(key: str, value: float, interval: Interval | None) -> dict[str, Any]:
    return {key: value, f"{key}_interval": interval and list(interval)}
