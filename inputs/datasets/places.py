"""Where the data sets lie on this machine."""

import os
from pathlib import Path

import platformdirs

from edgecache.inputs.datasets.catalogue import Dataset
from edgecache.inputs.errors import InputError
from edgecache.inputs.printable import printable


def cache_folder() -> Path:
    """The folder for whatever edgecache can fetch or work out again."""
    return Path(os.environ.get("EDGECACHE_CACHE") or platformdirs.user_cache_dir("edgecache"))


def data_folders() -> list[Path]:
    """The folders that are searched, in order. A download goes to the first that is writable."""
    given = os.environ.get("EDGECACHE_DATA")
    return [*([Path(given).expanduser()] if given else []), cache_folder() / "datasets"]


def find(dataset: Dataset) -> Path | None:
    """The file or folder that goes by one of the data set's names. It is not checked."""
    paths = (folder / name for folder in data_folders() for name in dataset.files)
    return next((path for path in paths if os.path.exists(path)), None)  # noqa: PTH110


def locate(dataset: Dataset) -> Path:
    """`find`, or an error that says how to get the data set."""
    if path := find(dataset):
        return path
    folders = " or ".join(map(printable, data_folders()))
    raise InputError(f"the data set {dataset.name} is not in {folders}. {how_to_get(dataset)}")


def how_to_get(dataset: Dataset) -> str:
    """What to do for a data set that is not here."""
    folder = printable(data_folders()[0])
    by_hand = (
        f"{dataset.source}, and save it as {dataset.files[0]} in {folder} "
        "(EDGECACHE_DATA names that folder)."
    )
    if dataset.url is None:
        return f"Get {by_hand}"
    return f"Run `edgecache datasets {dataset.name} --download`, or get {by_hand}"
