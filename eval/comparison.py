"""The result of a comparison, as a user holds it."""

from dataclasses import dataclass
from pathlib import Path

from edgecache.eval.reports.csv_file import Row, write_csv
from edgecache.eval.reports.markup import as_latex, as_markdown
from edgecache.eval.reports.rerun import rerun_command
from edgecache.eval.reports.table import as_rows, as_text
from edgecache.eval.stats.results import Results
from edgecache.inputs.storage import write_bytes, write_json


@dataclass(frozen=True)
class Comparison(Results):
    """Policies on the same episodes, beside a proven bound. `print` it for the table.

    Each `save_*` method replaces its file atomically, and raises `InputError` if it cannot.
    """

    def rows(self) -> list[Row]:
        """A flat row of unrounded figures per policy, as in the CSV; for a data frame."""
        return as_rows(self)

    def command(self) -> str | None:
        """The shell command that reruns the built-in policies and the models, if there is one."""
        return rerun_command(self)

    def to_markdown(self) -> str:
        """The tables in GitHub's dialect, with their notes."""
        return as_markdown(self)

    def to_latex(self) -> str:
        """Tabulars to `\\input`; they need the package booktabs."""
        return as_latex(self)

    def save_json(self, path: str | Path) -> None:
        """Write every episode's figures, for `load_comparison`."""
        write_json(path, self.to_dict())

    def save_csv(self, path: str | Path) -> None:
        """Write `rows()`."""
        write_csv(path, self.rows())

    def save_markdown(self, path: str | Path) -> None:
        """Write `to_markdown()`."""
        write_bytes(path, self.to_markdown().encode())

    def save_latex(self, path: str | Path) -> None:
        """Write `to_latex()`."""
        write_bytes(path, self.to_latex().encode())

    def save_report(self, path: str | Path) -> None:
        """Write one HTML page that needs no other file and no network."""
        from edgecache.eval.reports.page import as_html  # matplotlib takes a second to load

        write_bytes(path, as_html(self).encode())

    def save_plot(self, path: str | Path, chart: str = "summary") -> None:
        """Draw a chart.

        Args:
            path: its suffix chooses PNG, PDF or SVG.
            chart: summary, differences, time, cumulative, gap or tiers.
        """
        from edgecache.eval.reports.plot import save_plot

        save_plot(self, path, chart)

    def __str__(self) -> str:
        return as_text(self)
