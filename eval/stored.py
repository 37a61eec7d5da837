"""Reading a comparison back from its JSON."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from edgecache.baselines.interface import Kind
from edgecache.envs.base import Metric
from edgecache.envs.registry import ENVIRONMENTS, environment_type
from edgecache.eval.comparison import Comparison
from edgecache.eval.stats.results import COMPARISON_FORMAT, Outcome, PolicyResult
from edgecache.inputs.documents import read_json
from edgecache.inputs.errors import InputError
from edgecache.inputs.storage import check_format

_Number = Annotated[float, Field(ge=-1e100, le=1e100)]  # their squares must be finite too


def load_comparison(path: str | Path) -> Comparison:
    """Read what `Comparison.save_json` or `--json` wrote, in this release or an earlier one.

    Args:
        path: the JSON file.

    Returns:
        The comparison. Its statistics are worked out afresh from the episodes' costs.

    Raises:
        InputError: the file is missing, damaged, or of a later format.
    """
    return comparison_from(read_json(path), str(path))


def comparison_from(record: Mapping[str, Any], source: str = "the record") -> Comparison:
    """The inverse of `Comparison.to_dict`."""
    check_format(record, COMPARISON_FORMAT, source)
    try:
        stored = _Stored.model_validate(record)
    except ValidationError as error:
        fault = error.errors()[0]
        cause = [".".join(map(str, fault["loc"])), fault["msg"].removeprefix("Value error, ")]
        raise InputError(
            f"{source} is not a comparison: {': '.join(filter(None, cause))}"
        ) from None
    return Comparison(
        **stored.model_dump(exclude={"policies", "metrics", "cost_unit"}),
        cost_unit=stored.known_unit(),
        policies={name: policy.result() for name, policy in stored.policies.items()},
        metrics=stored.known_metrics(),
    )


class _Policy(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    kind: Kind
    cost: list[_Number]
    decision_ms: _Number
    metrics: dict[str, list[_Number]]
    cost_by_step: list[_Number] = []
    parameters: dict[str, Any] | None = None
    runs: list["_Policy"] = []

    def result(self) -> PolicyResult:
        if self.runs:
            return PolicyResult.of_runs([run.result() for run in self.runs])
        # Times and the costs of steps are stored as means, which then stand for every episode.
        steps = np.array(self.cost_by_step)
        episodes = [
            Outcome(
                cost, {key: each[n] for key, each in self.metrics.items()}, self.decision_ms, steps
            )
            for n, cost in enumerate(self.cost)
        ]
        return PolicyResult(self.kind, episodes, self.parameters)


class _Stored(BaseModel):
    """The keys with defaults are missing from the earliest files."""

    model_config = ConfigDict(allow_inf_nan=False)

    env: str
    settings: dict[str, Any]
    versions: dict[str, str]
    notes: list[str]
    seeds: list[int] = Field(min_length=1)
    independent_episodes: int | float = Field(ge=1)
    reference: str
    bound: list[_Number]
    policies: dict[str, _Policy] = Field(min_length=1)
    metrics: list[Metric] | None = None
    data: str = ""
    models: list[str] = []
    device: str = "cpu"
    own_files: dict[str, str] = {}
    known_loose: bool = False
    network: str = ""
    cost_unit: str | None = None

    def known_unit(self) -> str:
        if self.cost_unit is not None:
            return self.cost_unit
        return environment_type(self.env).cost_unit if self.env in ENVIRONMENTS else ""

    def known_metrics(self) -> tuple[Metric, ...]:
        if self.metrics is not None:
            return tuple(self.metrics)
        current = environment_type(self.env).metrics if self.env in ENVIRONMENTS else ()
        by_key = {metric.key: metric for metric in current}
        keys = self.policies[self.reference].metrics
        return tuple(by_key.get(key, Metric(key, key)) for key in keys)

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.reference not in self.policies:
            raise ValueError(f"the reference {self.reference!r} is not among its policies")
        count = len(self.seeds)
        keys = {metric.key for metric in self.known_metrics()}
        if len(self.bound) != count or self.independent_episodes > count:
            raise ValueError(f"bound or independent_episodes does not fit its {count} seeds")
        whole = self.settings.get("whole") is True and count == 1
        for name, policy in self.policies.items():
            for run in (policy, *policy.runs):
                lengths = {len(run.cost), *map(len, run.metrics.values())}
                if lengths != {count} or run.metrics.keys() != keys or (run.runs and run != policy):
                    raise ValueError(f"{name!r} needs a cost and every metric for {count} seeds")
                if whole and not _adds_up(run):
                    raise ValueError(f"the cost_by_step of {name!r} does not add up to its cost")
        return self


def _adds_up(run: _Policy) -> bool:
    """A whole run's intervals come from its periods, so they must be all there."""
    return bool(np.isclose(sum(run.cost_by_step), run.cost[0], rtol=1e-6))
