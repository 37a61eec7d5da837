"""Show what the reader makes of a trace or a contact file."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from edgecache.commands.parser import add_dataset_option
from edgecache.inputs.errors import InputError
from edgecache.inputs.figures import FIGURE_FORMATS, save_figure
from edgecache.inputs.printable import printable
from edgecache.inputs.storage import check_writable, write_json

if TYPE_CHECKING:
    from edgecache.inputs.contacts import Contacts
    from edgecache.inputs.trace import Trace
    from edgecache.inputs.trace_options import TraceOptions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments to `parser`."""
    from edgecache.commands.reader_options import add_reader_arguments

    parser.add_argument(
        "files", nargs="*", metavar="FILE", help="a trace or a contact file; a folder or an archive"
    )
    add_dataset_option(parser)
    parser.add_argument("--json", metavar="FILE", help="write the figures as JSON")
    parser.add_argument(
        "--plot",
        nargs="?",
        const="trace.png",
        metavar="FILE",
        help="draw popularity and requests over time, as PNG, SVG or PDF (default: trace.png)",
    )
    add_reader_arguments(parser)


def run(args: argparse.Namespace) -> None:
    """Read the files, print what was understood and write what was asked for."""
    from edgecache.commands.reader_options import reader_options

    options = reader_options(args)
    _check_outputs(args)

    from edgecache.inputs.trace_summary import describe, summarise

    data = _read(args, options)
    summary = summarise(data)
    _show(describe(summary))
    if args.json:
        write_json(args.json, summary)
    if args.plot:
        from edgecache.commands.trace_plot import picture

        save_figure(picture(data, summary), args.plot)
        _show([("Picture", args.plot)])


def _read(args: argparse.Namespace, options: "TraceOptions") -> "Trace | Contacts":
    from edgecache.inputs import datasets
    from edgecache.inputs.contacts import read_contacts
    from edgecache.inputs.formats.layouts import NotRequestsError
    from edgecache.inputs.trace import read_trace

    if bool(args.files) == (args.dataset is not None):
        raise InputError("give the files to read, or else --dataset NAME")
    if args.dataset is not None:
        dataset = datasets.dataset_named(args.dataset)
        if dataset.kind == "requests":
            return datasets.read_dataset(dataset.name, options)
        return datasets.read_contact_dataset(dataset.name, options)
    try:
        return read_trace(args.files, options)
    except NotRequestsError:
        if len(args.files) > 1:
            raise
        return read_contacts(args.files[0], options)


def _show(rows: list[tuple[str, str]]) -> None:
    """Print labelled lines as plain text, escaping what the terminal would act on or lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    for label, value in rows:
        line = f"{label:<18}{printable(value)}".rstrip()
        print(line.encode(encoding, "backslashreplace").decode(encoding))


def _check_outputs(args: argparse.Namespace) -> None:
    # In `--plot a.csv b.csv`, the first trace would be taken for the picture and overwritten.
    if args.plot is not None and Path(args.plot).suffix.lower()[1:] not in FIGURE_FORMATS:
        raise InputError(
            f"--plot writes a .png, .svg or .pdf file, not '{printable(args.plot)}'; "
            "put the traces before --plot"
        )
    for output in filter(None, (args.json, args.plot)):
        check_writable(output, args.files)
        if any(Path(name).resolve() in Path(output).resolve().parents for name in args.files):
            raise InputError(f"'{printable(output)}' lies in a folder that is read as the trace")
