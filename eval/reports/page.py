"""A comparison as one HTML page that needs no other file, no script and no network."""

import base64
import io
import json
from typing import NamedTuple

import jinja2
import matplotlib
from matplotlib.figure import Figure

from edgecache.eval.reports.csv_file import as_csv
from edgecache.eval.reports.markup import as_latex, as_markdown
from edgecache.eval.reports.plot import CHARTS, COLOURS, MOST_CURVES, plain_text
from edgecache.eval.reports.rerun import changed_settings, left_out, rerun_command
from edgecache.eval.reports.table import all_metrics, as_rows, each_run, heading, opening, tables
from edgecache.eval.stats.results import Results
from edgecache.inputs.figures import any_script
from edgecache.inputs.printable import printable

_CAPTIONS = {
    "differences": (
        "Paired differences",
        "Left of 0 is cheaper than the reference. The scale is linear, and fits the close "
        "contenders; an arrow gives the figure of a policy beyond it.",
    ),
    "gap": (
        "Gap to the bound",
        "The bound knows every request in advance, and may lie well below any real policy.",
    ),
    "time": ("Cost over time", "Each step's cost, refills included, averaged over the episodes."),
    "cumulative": (
        "Cost so far",
        "Summed from the first step, against the reference. The scale is logarithmic beyond 1%.",
    ),
    "tiers": ("Hit ratios by tier", "The share of all requests that each tier of caches served."),
}
_WHOLE_CAPTIONS = {
    "time": ("Cost over time", "Each counted period's cost, refills included."),
    "cumulative": (
        "Cost so far",
        "Summed from the end of the warm-up, against the reference. The scale is logarithmic "
        "beyond 1%.",
    ),
}
_LOOSE_CAPTIONS = {
    "gap": (
        "Distance from the optimum",
        "Each bar runs from the cost above the best plan played to the cost above the bound. The "
        "distance from the optimum with hindsight lies somewhere on it.",
    )
}
_KNOWLEDGE = {
    "paper": "a published algorithm, which knows the last period's requests",
    "smoothed": "a published algorithm, fed a running average of the past",
    "classic": "a textbook rule, which knows the past",
    "reactive": "a cache that fills from each miss, outside the periodic rules and their bound",
    "tuned": "a forecast from the past, with parameters searched on training episodes",
    "learned": "a model or a user's own policy, which knows the past",
    "oracle": "knows the future",
}


class _Chart(NamedTuple):
    name: str
    title: str
    caption: str
    address: str


def as_html(comparison: Results) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("edgecache.eval.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters |= {"printable": printable, "setting": _setting}
    played = {result.kind for result in comparison.policies.values()}
    return templates.get_template("report.html").render(
        comparison=comparison,
        heading=heading(comparison),
        opening=opening(comparison),
        tables=tables(comparison),
        runs=each_run(comparison),
        metrics=all_metrics(comparison),
        charts=_charts(comparison),
        colours=COLOURS,
        kinds={kind: text for kind, text in _KNOWLEDGE.items() if kind in played},
        command=rerun_command(comparison, " \\\n    "),
        left_out=left_out(comparison),
        changed=changed_settings(comparison),
        downloads={
            "csv": _address("text/csv", as_csv(as_rows(comparison))),
            "md": _address("text/markdown", as_markdown(comparison)),
            "tex": _address("text/x-tex", as_latex(comparison)),
            "json": _address("application/json", json.dumps(comparison.to_dict())),
        },
    )


def _charts(comparison: Results) -> list[_Chart]:
    captions = _CAPTIONS | (_WHOLE_CAPTIONS if comparison.whole else {})
    captions |= _LOOSE_CAPTIONS if comparison.bound_is_loose else {}
    if len(comparison.policies) > MOST_CURVES:
        for name in ("time", "cumulative"):
            title, caption = captions[name]
            captions[name] = title, f"{caption} Of the built-in policies, each kind's cheapest."
    # Text stays text, so the browser's fonts draw names in any script. Fixed ids and no date
    # make the same comparison give the same page.
    with plain_text(), matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "report"}):
        return [
            _Chart(name, title, caption, _address("image/svg+xml", _svg(figure)))
            for name, (title, caption) in captions.items()
            if (figure := CHARTS[name](comparison))
        ]


def _svg(figure: Figure) -> str:
    text = io.StringIO()
    with any_script():
        figure.savefig(text, format="svg", metadata={"Date": None})
    return text.getvalue()


def _address(media_type: str, text: str) -> str:
    return f"data:{media_type};charset=utf-8;base64,{base64.b64encode(text.encode()).decode()}"


def _setting(value: object) -> str:
    if value in (None, [], ""):
        return "-"
    return printable(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))
