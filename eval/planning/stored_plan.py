"""A plan as a user holds it: printed, saved and read back."""

from pathlib import Path
from typing import Any

from pydantic import ValidationError

from edgecache.eval.planning.record import PLAN_FORMAT, PlanRecord
from edgecache.eval.planning.text import plan_text
from edgecache.eval.reports.csv_file import Row, as_csv
from edgecache.inputs.documents import read_json
from edgecache.inputs.errors import InputError
from edgecache.inputs.printable import excerpt
from edgecache.inputs.storage import check_format, write_bytes, write_json

_CSV_HEADER = "start,end,cache,tier,id,action,score\n"


class Plan(PlanRecord):
    """What each cache is to hold from `start` to `end`. `print` it for a summary."""

    def to_dict(self) -> dict[str, Any]:
        """In JSON's types, as `save_json` writes it."""
        return self.model_dump(mode="json")

    def rows(self) -> list[Row]:
        """A row per cache and content, whose `action` is keep, fetch, evict, or only score."""
        span = {"start": _whole(self.start), "end": _whole(self.end)}
        rows: list[Row] = []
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
        return plan_text(self)


def load_plan(path: str | Path) -> Plan:
    """Read what `Plan.save_json` or `edgecache plan --json` wrote.

    Args:
        path: the file. Of one written by hand, only `format`, `start`, `end`, and each cache's
            `tier` and `hold` are needed.

    Returns:
        The plan, as `plan` takes it for `current`.

    Raises:
        InputError: the file is missing, is no plan, or is of a later format.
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
