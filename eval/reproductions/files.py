"""The files of a reproduction: its claims, its figures, and the record of how it was run."""

from collections.abc import Mapping
from pathlib import Path

from edgecache.baselines.reproduction import Reproduction
from edgecache.eval.reports.csv_file import write_csv
from edgecache.eval.reproductions import claims, plot
from edgecache.inputs.figures import save_figure
from edgecache.inputs.storage import write_bytes, write_json


def save_reproduction(
    result: Reproduction, folder: Path, paper: str, source: str, record: Mapping[str, object]
) -> list[str]:
    """Write the files, and return their names.

    Args:
        result: the figures and the claims.
        folder: where they go, each with the system's name in front.
        paper: the authors and year, for the figures' headings.
        source: the instances or the trace behind the points, for the same.
        record: how it was run, "system" included. It becomes SYSTEM-run.json.
    """
    names = []

    def path(name: str) -> Path:
        names.append(f"{record['system']}-{name}")
        return folder / names[-1]

    write_csv(path("claims.csv"), claims.claim_rows(result.claims))
    write_csv(path("cases.csv"), claims.case_rows(result.claims))
    write_bytes(path("claims.md"), claims.as_markdown(result.claims).encode())
    for figure in result.figures:
        write_csv(path(f"{figure.name}.csv"), plot.rows(figure))
        heading = f"{figure.title} (after {paper}, Fig. {figure.number})\n{source}"
        with plot.styled():
            drawn = plot.draw(figure, heading)
            for suffix in ("png", "pdf"):
                save_figure(drawn, path(f"{figure.name}.{suffix}"))
    write_json(path("run.json"), {**record, "files": names})
    return names
