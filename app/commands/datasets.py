"""Show the named data sets: what exists, where it is, and how to get it."""

import argparse
import json
import textwrap

from edgecache.envs.registry import ENVIRONMENTS, environment_type
from edgecache.inputs.datasets import DATASETS, Dataset, dataset_named
from edgecache.inputs.datasets.places import find, how_to_get
from edgecache.inputs.errors import InputError
from edgecache.inputs.printable import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "name", nargs="?", metavar="NAME", help="only this one, checked, with its fixed settings"
    )
    parser.add_argument("--download", action="store_true", help="fetch NAME if it is not here")


def run(args: argparse.Namespace) -> None:
    if args.name is None:
        if args.download:
            raise InputError(f"--download needs the name of one data set: {', '.join(DATASETS)}")
        for dataset in DATASETS.values():
            _print_about(dataset)
            _print_place(dataset)
            print()
        print("`edgecache datasets NAME` checks a copy, and shows each environment's settings.")
        return

    dataset = dataset_named(args.name)
    _print_about(dataset)
    if args.download and find(dataset) is None:
        from edgecache.inputs.datasets.download import download

        download(dataset)
    _print_place(dataset)
    if find(dataset) is not None:
        from edgecache.inputs.datasets.tables import load_table

        rows = load_table(dataset).height
        _print_field("Checked", f"{rows:,} rows, with the fingerprint {dataset.fingerprint}")
    if any(dataset.span):
        start, end = dataset.span
        _print_field("Used", f"from {start or 'its start'} up to {end or 'its end'}")
    _print_settings(dataset)


def _print_about(dataset: Dataset) -> None:
    print(f"{dataset.name}: {dataset.summary}")
    _print_field("Licence", dataset.licence)
    _print_field("Credit", dataset.credit)
    _print_field("Source", dataset.source)


def _print_place(dataset: Dataset) -> None:
    if path := find(dataset):
        print(f"  {'Here':9}{printable(path)}", flush=True)
    else:
        _print_field("Missing", how_to_get(dataset))


def _print_settings(dataset: Dataset) -> None:
    print(f"\nSettings that --dataset {dataset.name} fixes; the others keep their defaults:")
    for env_id in ENVIRONMENTS:
        suitable = getattr(environment_type(env_id).settings_type, "datasets", {})
        if dataset.name in suitable:
            pairs = (f"{key}={json.dumps(value)}" for key, value in suitable[dataset.name].items())
            print(f"  {env_id:23}{' '.join(pairs) or '-'}")


def _print_field(label: str, text: str) -> None:
    lines = textwrap.wrap(text, 88, break_long_words=False, break_on_hyphens=False)
    print(f"  {label:9}" + f"\n{'':11}".join(lines), flush=True)
