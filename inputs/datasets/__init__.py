"""Named public data sets, read from their published form and checked."""

from typing import TYPE_CHECKING

from edgecache.inputs.datasets.catalogue import DATASETS, Dataset, dataset_named
from edgecache.inputs.errors import InputError
from edgecache.inputs.forks import fork_safe
from edgecache.inputs.notices import announced

if TYPE_CHECKING:
    from edgecache.inputs.contacts import Contacts
    from edgecache.inputs.trace import Trace
    from edgecache.inputs.trace_options import TraceOptions

__all__ = ["DATASETS", "Dataset", "dataset_named", "read_contact_dataset", "read_dataset"]

_USABLE_OPTIONS = {
    "requests": ("trace_start", "trace_end", "trace_sample", "trace_columns"),
    "contacts": ("trace_start", "trace_end"),
}


@fork_safe
@announced("reading the data set")
def read_dataset(
    name: str, options: "TraceOptions | None" = None, *, users: bool = True
) -> "Trace":
    """The requests of a named data set, over its fixed span.

    Args:
        name: globo, wikipedia, movietweetings or nasa.
        options: `trace_start` and `trace_end` replace the ends of the span, `trace_sample` thins
            the requests, and `trace_columns` may leave out the cell, the user or the size.
        users: False leaves them out where the requests have cells anyway, which is much quicker.

    Returns:
        The requests, as from `read_trace`.

    Raises:
        InputError: the name is unknown, or the data set's file is missing or is another one.
    """
    # polars is slow to import, and the catalogue is read by every command.
    from edgecache.inputs.datasets.tables import load_table
    from edgecache.inputs.report import FileReport
    from edgecache.inputs.trace import select_requests, trace_from_columns
    from edgecache.inputs.trace_options import TraceOptions

    dataset = dataset_named(name)
    if dataset.kind != "requests":
        raise InputError(f"the data set {name} holds contacts between people, not requests")
    options = options or TraceOptions()
    left_out = check_options(dataset, options)
    table = load_table(dataset).drop(left_out, strict=False)
    if "cell" in table.columns and not users:
        table = table.drop("user", strict=False)
    trace = trace_from_columns(
        table["time"].to_numpy(),
        table["object"],
        counts=table.get_column("count", default=None),
        users=table.get_column("user", default=None),
        cells=table.get_column("cell", default=None),
        sizes_bytes=table.get_column("size", default=None),
        files=[FileReport(name, layout="named data set")],
    )
    start, end = dataset.span
    span = {"trace_start": options.trace_start or start, "trace_end": options.trace_end or end}
    return select_requests(trace, options.model_copy(update=span))


@fork_safe
def read_contact_dataset(name: str, options: "TraceOptions | None" = None) -> "Contacts":
    """The contacts of a named data set.

    Args:
        name: workplace.
        options: `trace_start` and `trace_end` choose a span.
    """
    from edgecache.inputs.contacts import read_contacts
    from edgecache.inputs.datasets.places import locate
    from edgecache.inputs.datasets.tables import load_table

    dataset = dataset_named(name)
    if dataset.kind != "contacts":
        raise InputError(f"the data set {name} holds requests, not contacts between people")
    if options is not None:
        check_options(dataset, options)
    load_table(dataset)  # It refuses other contacts than the published ones.
    return read_contacts(locate(dataset), options)


def check_options(dataset: Dataset, options: "TraceOptions") -> list[str]:
    """Refuse the reader's options that cannot apply. Returns the columns that are left out."""
    from edgecache.inputs.trace_options import TraceOptions, parse_columns

    usable = _USABLE_OPTIONS[dataset.kind]
    for option, field in TraceOptions.model_fields.items():
        if option not in usable and getattr(options, option) != field.default:
            raise InputError(
                f"the data set {dataset.name} is read in one fixed way, and takes no {option}"
            )
    columns = parse_columns(options.trace_columns)
    if any(columns.values()) or columns.keys() - {"cell", "user", "size"}:
        raise InputError(
            f"the columns of the data set {dataset.name} are fixed; trace_columns can only leave "
            "some out, as in cell=,user=,size="
        )
    return list(columns)
