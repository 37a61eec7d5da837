"""A plan, and its stored forms."""

from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from edgecache.eval.reports.csv_file import as_csv
from edgecache.inputs.documents import read_json
from edgecache.inputs.errors import InputError
from edgecache.inputs.printable import excerpt
from edgecache.inputs.storage import check_format, write_bytes, write_json

PLAN_FORMAT = 1
_CSV_HEADER = "start,end,cache,tier,id,action,score\n"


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


class Plan(Record):
    """What each cache is to hold from `start` to `end`, in Unix seconds. `print` it for a summary.

    docs/planning.md explains every field.
    """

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

    def to_dict(self) -> dict[str, Any]:
        """In JSON's types, as `save_json` writes it."""
        return self.model_dump(mode="json")

    def rows(self) -> list[dict[str, Any]]:
        """A row per cache and content, whose `action` is keep, fetch, evict, or only score."""
        span = {"start": _whole(self.start), "end": _whole(self.end)}
        rows = []
        for name, cache in self.caches.items():
            actions = dict.fromkeys(cache.hold, "keep")
            actions |= dict.fromkeys(cache.fetch, "fetch") | dict.fromkeys(cache.evict, "evict")
            actions |= {content: "score" for content in cache.scores if content not in actions}
            for content, action in actions.items():
                row = {"cache": name, "tier": cache.tier, "id": content, "action": action}
                rows.append({**span, **row, "score": cache.scores.get(content)})
        return rows

    def save_json(self, path: str | Path) -> None:
        """Write the plan atomically."""
        write_json(path, self.to_dict())

    def save_csv(self, path: str | Path) -> None:
        """Write `rows` atomically. An id that looks like a formula gets an apostrophe in front."""
        rows = self.rows()
        write_bytes(path, (as_csv(rows) if rows else _CSV_HEADER).encode())

    def __str__(self) -> str:
        from edgecache.eval.planning.text import plan_text

        return plan_text(self)


def load_plan(path: str | Path) -> Plan:
    """Read what `Plan.save_json` or `edgecache plan --json` wrote.

    Args:
        path: the file. Of one written by hand, only `format`, `start`, `end`, and each cache's
            `tier` and `hold` are needed.
    """
    stored = read_json(path)
    check_format(stored, PLAN_FORMAT, path)
    try:
        return Plan.model_validate(stored)
    except ValidationError as error:
        fault = error.errors()[0]
    place = f"{excerpt('.'.join(map(str, fault['loc'])))}: " if fault["loc"] else ""
    cause = fault["msg"].removeprefix("Value error, ").removeprefix("Input ").lower()
    raise InputError(f"{path} is not a plan: {place}{cause}")


def _whole(seconds: float) -> float:
    return int(seconds) if seconds.is_integer() else seconds
