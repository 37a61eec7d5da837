"""Which column of a table plays which role: the user's choice, then names, checked by values."""

import functools
import re
from collections.abc import Mapping, Sequence

from edgecache.inputs import limits
from edgecache.inputs.errors import InputError, nearest
from edgecache.inputs.formats import evidence
from edgecache.inputs.formats.column_names import (
    ALWAYS_COUNTS,
    CELL_LIKE,
    CONTACT_NAMES,
    REQUEST_NAMES,
    UNIT_OF_NAME,
    UNIT_OF_PERIOD,
    known_roles,  # noqa: F401 (programs import it from here)
    loosely_named,
    plain,
    words,
)
from edgecache.inputs.printable import excerpt
from edgecache.inputs.report import FileReport

TIMELESS_NOTE = "no column was taken as the time; trace_columns=time=NAME names one"
# Numbers that may count up without being times.
_NO_TIMES = re.compile(r".*(?:size|rank|position|hits|ttl|bytes)|index|row|no|nr|seq|unnamed0|")


def choose_columns(
    header: Sequence[str],
    chosen: Mapping[str, str],
    report: FileReport,
    usual: Mapping[str, Sequence[str]] = REQUEST_NAMES,
    *,
    values: evidence.Values = lambda position: (),
    unusual: bool = False,
) -> dict[str, int]:
    """The position of each role in a table.

    Args:
        header: the names of the columns.
        chosen: the user's column for some roles; empty for a role that is left out.
        report: gains the columns, and a note on each doubt.
        usual: `REQUEST_NAMES`, or `CONTACT_NAMES` for a table of contacts.
        values: called only where a name is not enough.
        unusual: whether to try looser names even if the time and the object have usual ones.
    """
    if "object" not in usual:
        return _contact_columns(header, chosen, report)
    choice = _RequestChoice(header, chosen, report, values)
    positions = choice.settle(unusual)
    describe_columns(header, positions, report)
    report.time_unit = choice.time_unit()
    return positions


def _contact_columns(
    header: Sequence[str], chosen: Mapping[str, str], report: FileReport
) -> dict[str, int]:
    choice = _Choice(header, chosen, report)
    for role, spellings in CONTACT_NAMES.items():
        choice.take(role, choice.named(spellings))
    positions = choice.positions
    if "end" in positions and "duration" in positions:
        if chosen.get("end") and chosen.get("duration"):
            raise InputError("trace_columns takes the end of a contact or its duration, not both")
        del positions["end" if chosen.get("duration") else "duration"]
    for role, name in (("first", "first"), ("second", "second"), ("time", "start")):
        if role not in positions:
            raise choice.missing(name)
    describe_columns(header, positions, report)
    report.time_unit = UNIT_OF_NAME.get(choice.names[positions["time"]])
    return positions


class _Choice:
    """The roles that have been given out so far."""

    def __init__(
        self, header: Sequence[str], chosen: Mapping[str, str], report: FileReport
    ) -> None:
        limits.check_limit("the number of columns", len(header), limits.MAX_COLUMNS)
        self.header = header
        self.names = [plain(name) for name in header]
        self.chosen = chosen
        self.report = report
        self.positions = {role: locate(column, header) for role, column in chosen.items() if column}

    def is_open(self, role: str) -> bool:
        return role not in self.chosen and role not in self.positions

    def free(self, positions: Sequence[int]) -> list[int]:
        return [i for i in positions if i not in self.positions.values()]

    def named(self, spellings: Sequence[str]) -> list[int]:
        """The free columns with one of these names, the best first."""
        found = [i for i, name in enumerate(self.names) if name in spellings]
        return sorted(self.free(found), key=lambda i: spellings.index(self.names[i]))

    def take(self, role: str, candidates: Sequence[int]) -> None:
        """Give `role` to the first of the `candidates`, and say so if it has a rival."""
        if not self.is_open(role) or not candidates:
            return
        best, *others = candidates
        if others and self.names[others[0]] == self.names[best]:
            raise InputError(
                f"columns {best + 1} and {others[0] + 1} are both called {self.shown(best)}; "
                f"choose one, as in trace_columns={role}={best + 1}"
            )
        self.positions[role] = best
        rivals = [i for i in others if self.names[i] not in ("id", "date", "hour")]
        if rivals:
            self.report.note(
                f"the {role} was taken from {self.shown(best)}, not from "
                f"{self.shown(rivals[0])}; trace_columns can change that"
            )

    def shown(self, position: int) -> str:
        return excerpt(self.header[position])

    def missing(self, role: str, otherwise: str = "") -> InputError:
        return InputError(
            f"no {role} column among {_listed(self.header)}; name it with trace_columns, "
            f"as in trace_columns={role}=NAME{otherwise}"
        )


class _RequestChoice(_Choice):
    """The roles in a table of requests, for which the first values are evidence too."""

    def __init__(
        self,
        header: Sequence[str],
        chosen: Mapping[str, str],
        report: FileReport,
        values: evidence.Values,
    ) -> None:
        super().__init__(header, chosen, report)
        self.values = functools.cache(values)

    def settle(self, unusual: bool) -> dict[str, int]:
        self.take("time", self._times())
        self.take("object", self._objects())
        self.take("user", self._users())
        for role in ("cell", "size", "date"):
            self.take(role, self.named(REQUEST_NAMES[role]))
        # Looser names could change how a table is read that needs none of them.
        unusual |= self.is_open("time") or self.is_open("object")
        if unusual:
            for role in ("time", "object", "user", "cell", "size"):
                self.take(role, self._loose(role) if self.is_open(role) else [])
        if "object" not in self.positions:
            raise self.missing("time" if self.is_open("time") else "object")
        self._take_filters()
        self._take_count()
        if self.is_open("time"):
            self._check_timeless()
        if unusual or "count" in self.positions:
            self._take_hour()
            self._point_out_cells()
        return self.positions

    def time_unit(self) -> str | None:
        """The unit that the name of the time column states."""
        if "time" not in self.positions:
            return None
        position = self.positions["time"]
        name = "".join(words(self.header[position]))
        if name in UNIT_OF_PERIOD:
            numbered = evidence.are_period_numbers(self.values(position))
            return UNIT_OF_PERIOD[name] if numbered else None
        return UNIT_OF_NAME.get(self.names[position])

    def _times(self) -> list[int]:
        found = self.named(REQUEST_NAMES["time"])
        # In nginx's logs, request_time is how long the answer took.
        if self.is_open("time") and found and self.names[found[0]] == "requesttime":
            moments = [i for i in self._loose("time") if self._holds_moments(i)]
            values = self.values(found[0])
            are_short = evidence.mostly(re.compile(r"\d\.\d+|0").fullmatch, values)
            if moments and (are_short or not evidence.can_be_times(values)):
                return moments
        return found

    def _objects(self) -> list[int]:
        found = self.named(REQUEST_NAMES["object"])
        if self.is_open("object") and found and self.names[found[0]] == "id":
            # An id that never repeats beside an article_id that does is the number of the row.
            rivals = [i for i in self._loose("object") if self._repeats(i)]
            if rivals and not self._repeats(found[0]):
                return rivals
        return found

    def _users(self) -> list[int]:
        found = self.named(REQUEST_NAMES["user"])
        if self.is_open("user") and found and self.names[found[0]] == "host":
            # The host is the client in old logs, and the server in newer ones.
            for rival in self._loose("user"):
                if len(set(self.values(rival))) > len(set(self.values(found[0]))):
                    return [rival, found[0]]
        return found

    def _loose(self, role: str) -> list[int]:
        found = self.free(loosely_named(self.header, role))
        if role != "time":
            return [i for i in found if set(self.values(i)) - {"-"}]
        # A column such as watch_time suits the name, but its values show that it is none.
        moments = [i for i in found if self._holds_moments(i)]
        if moments:
            return moments
        possible = [
            i
            for i in found
            if len(words(self.header[i])) == 1
            or evidence.can_be_times(self.values(i))
            or evidence.mostly(evidence.lacks_year, self.values(i), 1)
        ]
        # Days come before the hours within them.
        return sorted(possible, key=lambda i: self.names[i] == "hour")

    def _holds_moments(self, position: int) -> bool:
        return evidence.mostly(evidence.is_moment, self.values(position)[:50])

    def _repeats(self, position: int) -> bool:
        return len(set(self.values(position))) < len(self.values(position))

    def _take_filters(self) -> None:
        """The columns by which some rows are no requests."""
        methods = self.named(REQUEST_NAMES["method"])
        statuses = self.named(REQUEST_NAMES["status"])
        has_method = "method" in self.positions or (self.is_open("method") and methods)
        has_status = "status" in self.positions or (self.is_open("status") and statuses)
        if has_method and has_status:
            self.take("method", methods)
            self.take("status", statuses)
        elif "method" not in self.chosen:
            # Alone, the name may mean anything.
            self.take("status", [i for i in statuses if evidence.are_statuses(self.values(i))])
        operations = self.named(REQUEST_NAMES["operation"])
        self.take("operation", [i for i in operations if evidence.are_operations(self.values(i))])
        position = self.positions["object"]
        may_be_line = self.names[position] in ("request", "requestline")
        if may_be_line and evidence.are_request_lines(self.values(position)):
            self.positions["request line"] = position

    def _take_count(self) -> None:
        if not self.is_open("count"):
            return
        found = self.named(REQUEST_NAMES["count"]) or self._loose("count")
        numeric = [i for i in found if evidence.mostly(evidence.is_number, self.values(i))]
        found = [i for i in found if i in numeric or self._is_whole(i)]
        if not found:
            return
        best = found[0]
        doubt = ""
        if not self._is_whole(best):
            doubt = "its values are not whole numbers"
        elif self.names[best] not in ALWAYS_COUNTS and self._lists_events():
            doubt = "the rows look like single requests, each with its user and its own time"
        if doubt:
            self.report.note(
                f"{self.shown(best)} was not taken as a count of requests, as {doubt}; "
                f"if it is one, set trace_columns=count={best + 1}"
            )
            return
        self.take("count", found)

    def _is_whole(self, position: int) -> bool:
        return evidence.mostly(evidence.is_whole, self.values(position))

    def _lists_events(self) -> bool:
        if "user" not in self.positions or "time" not in self.positions:
            return False
        return not evidence.are_period_starts(self.values(self.positions["time"]))

    def _take_hour(self) -> None:
        """The hour of the day, beside a column of days."""
        if "time" not in self.positions:
            return
        of_day = re.compile(r"[01]?\d|2[0-4]").fullmatch
        hours = [i for i in self.named(["hour"]) if evidence.mostly(of_day, self.values(i))]
        position = self.positions["time"]
        of_days = words(self.header[position])[-1:] in (["date"], ["day"], ["dt"])
        if hours and of_days and not any(":" in value for value in self.values(position)):
            self.take("hour", hours)

    def _check_timeless(self) -> None:
        """Rows are taken in their order only if no column might be the time that was meant."""
        # A chart of one day has ranks and dates of release, but no time.
        suspects = [] if "count" in self.positions else self.free(range(len(self.header)))
        for i in suspects:
            if _NO_TIMES.fullmatch(self.names[i]):
                continue
            # Ratings are listed by user, so their order says nothing.
            if "rating" in self.names[i] or evidence.can_be_times(self.values(i)):
                raise self.missing("time", ", or keep the rows' order with trace_columns=time=")
        if len(self.positions) < len(self.header):
            self.report.note(TIMELESS_NOTE)

    def _point_out_cells(self) -> None:
        if not self.is_open("cell"):
            return
        for name in CELL_LIKE:
            for i in self.free(range(len(self.header))):
                if words(self.header[i])[-1:] == [name] and len(set(self.values(i))) > 1:
                    self.report.note(
                        f"{self.shown(i)} is not used; if it is the cell, set "
                        f"trace_columns=cell={'_'.join(words(self.header[i]))}"
                    )
                    return


def describe_columns(
    header: Sequence[str], positions: Mapping[str, int], report: FileReport
) -> None:
    """Record which columns are used, and which are not."""
    report.columns = {role: header[i] for role, i in positions.items()}
    used = set(positions.values())
    report.unused_columns = [name for i, name in enumerate(header) if name and i not in used]


def locate(column: str, header: Sequence[str]) -> int:
    """The position of a `column` that the user gave by name, or by number from 1."""
    for spelled in (str, plain, lambda name: "".join(words(name))):
        matches = [i for i, name in enumerate(header) if spelled(name) == spelled(column) != ""]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise InputError(f"several columns are called {excerpt(column)}; give its number")
    if is_position(column) and 1 <= int(column) <= len(header):
        return int(column) - 1
    guess = "" if is_position(column) else nearest(column, header)
    raise InputError(
        f"trace_columns names {excerpt(column)}, but the columns are {_listed(header)}"
        + (f"; did you mean {excerpt(guess)}?" if guess else "")
    )


def is_position(column: str) -> bool:
    """Whether the user gave `column` as a number."""
    return re.fullmatch("[0-9]{1,6}", column) is not None


def _listed(header: Sequence[str]) -> str:
    names = [excerpt(name, 40) for name in header[:20]]
    return ", ".join(names) + (", ..." if len(header) > 20 else "")
