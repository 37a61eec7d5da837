"""Fetching a data set. This happens only when the user asks for it."""

import os
import tempfile
from pathlib import Path

import pooch

from edgecache.inputs.datasets.catalogue import Dataset
from edgecache.inputs.datasets.places import data_folders, how_to_get
from edgecache.inputs.datasets.tables import checked_table
from edgecache.inputs.errors import InputError
from edgecache.inputs.notices import announced
from edgecache.inputs.printable import printable

_TIMEOUT_S = 60


@announced("downloading the data set")
def download(dataset: Dataset) -> Path:
    """Fetch a data set, and keep it only if it has the right fingerprint. Returns its path."""
    if dataset.url is None:
        raise InputError(f"{dataset.name} cannot be downloaded by a program. {how_to_get(dataset)}")
    target = _writable_folder() / dataset.files[0]
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".edgecache-", dir=target.parent) as folder:
            fetched = Path(folder) / target.name
            # The rows are checked, not the bytes: a host may pack the same files anew.
            pooch.HTTPDownloader(timeout=_TIMEOUT_S)(dataset.url, str(fetched), None)
            try:
                checked_table(dataset, fetched)
            except InputError as error:
                fault = str(error).replace(printable(fetched), dataset.url)
                raise InputError(f"the download was discarded: {fault}") from None
            fetched.replace(target)
    except OSError as error:  # the errors of `requests` are among them
        raise InputError(
            f"cannot download {dataset.url} to {printable(target)}: {error}. "
            f"It is published as {dataset.source}"
        ) from error
    return target


def _writable_folder() -> Path:
    *given, cache = data_folders()
    for folder in given:
        if not folder.exists() or os.access(folder, os.W_OK):
            return folder
    return cache
