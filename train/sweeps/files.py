"""A job's input files: their digest, and their copies on a worker that shares no disk."""

import hashlib
import os
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from edgecache.inputs.errors import InputError


class Archive(NamedTuple):
    """What a path such as data.zip/ratings.csv leads into."""

    levels_up: int
    """Its place among the path's parents, from 0."""
    data: bytes


Content = bytes | dict[str, bytes] | Archive
"""Of a file, of a folder's files by their relative paths, or of the archive around a file."""


def files_under(path: Path) -> list[Path]:
    """`path` itself, or a folder's files in order, without hidden ones and Python's caches."""
    if not path.is_dir():
        return [path]
    found = []
    for folder, inner, names in os.walk(path):
        inner[:] = [name for name in inner if not name.startswith(".") and name != "__pycache__"]
        found += [Path(folder, name) for name in names if not name.startswith(".")]
    return sorted(filter(Path.is_file, found))


def content_digest(paths: Iterable[str], salt: str) -> str:
    """Changes with the bytes or the order of the files, and not with where they lie."""
    whole = hashlib.sha256(salt.encode())
    for path in paths:
        try:
            with Path(path).open("rb") as file:
                whole.update(hashlib.file_digest(file, "sha256").digest())
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from error
    return whole.hexdigest()[:16]


def read_content(path: Path) -> Content:
    for levels_up, parent in enumerate(path.parents):
        if parent.is_file():
            return Archive(levels_up, parent.read_bytes())
    if not path.is_dir():
        return path.read_bytes()
    return {file.relative_to(path).as_posix(): file.read_bytes() for file in files_under(path)}


def write_content(path: Path, content: Content) -> None:
    if isinstance(content, Archive):
        path = path.parents[content.levels_up]
        content = content.data
    files = content if isinstance(content, dict) else {"": content}
    for name, data in files.items():
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        (path / name).write_bytes(data)


def mirrored(path: str | Path, root: Path) -> Path:
    """Where the copy of an absolute `path` goes. Names and relative paths stay as they were."""
    original = Path(os.path.normpath(path))
    return root / original.relative_to(original.anchor)
