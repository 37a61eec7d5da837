"""Verdicts on a paper's claims, from the measurements alone, and their tables."""

import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from edgecache.baselines.reproduction import Check, Claim
from edgecache.eval.reports.csv_file import Row
from edgecache.eval.stats.intervals import mean_interval

MET = "met"
MISSED = "missed"
OPEN = "open"
LEGEND = (
    "A case is met if its 95% interval satisfies the criterion, missed if no part of it does, and "
    "else open. A claim holds if all its cases are met. With a case missed it holds in part, or "
    "fails if none is met. Otherwise it is undecided."
)
_DIGITS = 12  # beyond these, a difference is rounding
_PERCENT = {"change": "%", "share": "%", "points": " points"}


class Estimate(NamedTuple):
    mean: float
    low: float | None
    high: float | None
    """The 95% interval, where there are several instances."""


def estimate(values: np.ndarray) -> Estimate:
    return Estimate(float(values.mean()), *(mean_interval(values, len(values)) or (None, None)))


def outcome(check: Check, values: np.ndarray) -> str:
    """Whether one case of `check` is met, missed or open."""
    mean, low, high = estimate(values)
    low, high = (round(mean if end is None else end, _DIGITS) for end in (low, high))
    limit = check.limit
    met, missed = {
        "below": (high < limit, low >= limit),
        "above": (low > limit, high <= limit),
        "at most": (high <= limit, low > limit),
        "at least": (low >= limit, high < limit),
        "within": (-limit <= low and high <= limit, high < -limit or low > limit),
        "equal to": (low == limit == high, high < limit or low > limit),
    }[check.relation]
    return MET if met else MISSED if missed else OPEN


def verdict(claim: Claim) -> str:
    seen = {outcome(check, values) for check in claim.checks for values in check.cases.values()}
    if not seen:
        return "not tested"
    if MISSED in seen:
        return "holds in part" if MET in seen else "fails"
    return "undecided" if OPEN in seen else "holds"


def claim_rows(claims: Sequence[Claim]) -> Iterator[Row]:
    """A row for each check, with the range of its cases' means; one for a claim without any."""
    for number, claim in enumerate(claims, 1):
        row: Row = {"claim": number, "where": claim.where, "text": claim.text}
        row["verdict"] = verdict(claim)
        if not claim.checks:
            yield row | {"measure": claim.untested}
        for check in claim.checks:
            counts = Counter(outcome(check, values) for values in check.cases.values())
            least, most = _range(check)
            found = {"least": least, "most": most} | {k: counts[k] for k in (MET, MISSED, OPEN)}
            yield row | _criterion(check) | found


def case_rows(claims: Sequence[Claim]) -> Iterator[Row]:
    for number, claim in enumerate(claims, 1):
        for check in claim.checks:
            for case, values in check.cases.items():
                found = estimate(values)._asdict() | {"outcome": outcome(check, values)}
                yield {"claim": number} | _criterion(check) | {"case": case} | found


def as_text(claims: Sequence[Claim]) -> str:
    lines = []
    for number, claim in enumerate(claims, 1):
        head = f"{number:>2}  {verdict(claim):<15}"
        details = [f"{c.measure}, must be {_limit(c)}: {_finding(c)}" for c in claim.checks]
        lines.append(_wrapped(f"{claim.text} ({claim.where})", head))
        lines += [_wrapped(line, " " * (len(head) + 2)) for line in details or [claim.untested]]
    counts = Counter(map(verdict, claims)).most_common()
    total = ", ".join(f"{name}: {count}" for name, count in counts)
    return "\n".join([*lines, "", f"Of {len(claims)} claims, {total}.", _wrapped(LEGEND, "")])


def as_markdown(claims: Sequence[Claim]) -> str:
    rows = [["", "Claim", "Verdict", "Measure", "Must be", "Found"], ["---"] * 6]
    for number, claim in enumerate(claims, 1):
        head = [str(number), f"{claim.text} ({claim.where})", f"**{verdict(claim)}**"]
        details = [[check.measure, _limit(check), _finding(check)] for check in claim.checks]
        for line, detail in enumerate(details or [[claim.untested, "", ""]]):
            rows.append([*(["", "", ""] if line else head), *detail])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def _criterion(check: Check) -> Row:
    unit = "fraction" if check.unit in _PERCENT else check.unit
    return {"measure": check.measure, "must_be": check.relation, "limit": check.limit, "unit": unit}


def _range(check: Check) -> tuple[float, float]:
    means = [float(values.mean()) for values in check.cases.values()]
    means = [mean for mean in means if np.isfinite(mean)]
    return min(means, default=np.nan), max(means, default=np.nan)


def _limit(check: Check) -> str:
    shown = _shown(check.limit, check.unit)
    return f"{check.relation} {shown.replace('+', '±') if check.relation == 'within' else shown}"


def _finding(check: Check) -> str:
    """The range of the cases' means, and how the cases came out."""
    ends = " to ".join(dict.fromkeys(_shown(end, check.unit) for end in _range(check)))
    counts = Counter(outcome(check, values) for values in check.cases.values())
    if len(check.cases) == 1:
        return f"{ends}; {next(iter(counts))}"
    return f"{ends}; " + ", ".join(f"{counts[k]} {k}" for k in (MET, MISSED, OPEN) if counts[k])


def _shown(value: float, unit: str) -> str:
    if not np.isfinite(value):
        return "undefined"
    value = round(value, _DIGITS) * (100 if unit in _PERCENT else 1)
    if value == 0:
        return "0"
    plus = "+" if unit in ("change", "points") else ""
    sign = "-" if value < 0 else plus
    size = abs(value)
    digits = f"{size:,.0f}" if size >= 99.95 else f"{size:.{3 if size >= 1 else 2}g}"
    return f"{sign}{digits}{_PERCENT.get(unit, f' {unit}')}"


def _wrapped(text: str, head: str) -> str:
    hanging = " " * (len(head) + 2 * bool(head))
    return textwrap.fill(
        text, 100, initial_indent=head, subsequent_indent=hanging, break_on_hyphens=False
    )
