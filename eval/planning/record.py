"""What plans and sizings consist of, which is also what their JSON holds."""

from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

PLAN_FORMAT = 1
SIZING_FORMAT = 1


class Record(BaseModel):
    """Keys that it does not know are ignored: a later release may add some to the same format."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class CachePlan(Record):
    """One cache's part of a plan. Contents have the log's own ids."""

    tier: str
    parent: str | None = None
    """The next cache toward the origin."""
    used_mb: float = 0.0
    fetch_mb: float = 0.0
    hold: list[str]
    fetch: list[str] = []
    """Those of `hold` that it does not have yet."""
    evict: list[str] = []
    scores: dict[str, float] = {}
    """What steers its replacement within the period: NDN's priorities, or the prior of RCR."""

    @property
    def before(self) -> list[str]:
        """What it holds until the plan begins."""
        fetched = set(self.fetch)
        return [content for content in self.hold if content not in fetched] + self.evict


class Backtest(Record):
    """A chain of plans on the log's recent past, beside a reactive LRU."""

    start: float
    end: float
    periods: int
    warmup: int
    """The periods before `start` that only filled the caches."""
    reference: str
    cost: dict[str, float]
    hit_ratio: dict[str, float]
    difference: float | None
    """The plans' cost less the reference's, as a share of the latter."""
    difference_interval: tuple[float, float] | None
    """95%; None where the periods are too few."""
    beats_reactive: bool
    """Whether all of the interval lies below 0."""
    verdict: str


class PlanRecord(Record):
    """What each cache is to hold from `start` to `end`, in Unix seconds."""

    format: int = PLAN_FORMAT
    start: float = Field(ge=-1e15, le=1e15)
    end: float = Field(ge=-1e15, le=1e15)
    since: float | None = Field(None, ge=-1e15, le=1e15)
    """When the first plan of its chain began."""
    env: str = ""
    system: str = ""
    policy: str = ""
    storage: dict[str, float] = {}
    storage_unit: str = ""
    fetches_ahead: bool = True
    fetch_mb: float = 0.0
    expected_hit_ratio: float | None = None
    expected_from_periods: int = 0
    backtest: Backtest | None = None
    notes: list[str] = []
    settings: dict[str, Any] = {}
    caches: dict[str, CachePlan]

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end <= self.start or (self.since is not None and self.since > self.start):
            raise ValueError("since, start and end must follow in this order")
        return self


class Share(Record):
    """What the plans put into one cache, over the counted periods, in the unit of storage."""

    tier: str
    mean: float
    peak: float
    share: float
    """Its `mean`, of that of all caches together."""


class Point(Backtest):
    """The backtest with `factor` times the storage."""

    factor: float
    storage: dict[str, float]
    bound: float | None
    """On the cost of any plans, even with hindsight."""
    caches: dict[str, Share]


class SizingRecord(Record):
    """A point for each amount of storage."""

    format: int = SIZING_FORMAT
    env: str
    policy: str
    storage_unit: str
    points: list[Point]
    notes: list[str]
    settings: dict[str, Any]
