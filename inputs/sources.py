"""The files that a path stands for: itself, or those in a folder, a zip file or a tar file.

A member of an archive is copied to a temporary file without a name, so the name that the archive
gives it never reaches the file system.
"""

import lzma
import os
import re
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePosixPath

from edgecache.inputs import limits
from edgecache.inputs.errors import InputError, nearest
from edgecache.inputs.files import (
    OpenFile,
    archive_kind,
    check_expansion,
    check_kind,
    named,
    open_chunks,
    open_regular,
    spooled,
    unpacked,
)
from edgecache.inputs.ordering import natural_key
from edgecache.inputs.printable import excerpt, printable

_LEFT_BY_A_SYSTEM = re.compile(r"(?i)(^|/)(\.[^./]|__MACOSX/|_SUCCESS$|thumbs\.db$|desktop\.ini$)")
_DESCRIPTION = re.compile(
    r"(?i)(^|/)(readme|licen[cs]e|copying|citation|changelog|(md5|sha\d*)sums?)\b[^/]*$"
    r"|\.(md|rst|pdf|html?|docx?|png|jpe?g|svg|py|ipynb|sh|bib|md5|sha\d+)$"
)
_DAMAGE = (zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError, EOFError, UnicodeError)


@dataclass(frozen=True)
class Source:
    """One file, which is open until the next one is asked for."""

    name: str
    file: OpenFile
    container: str | None = None  # the folder or archive, if the user named that for several files


@dataclass(frozen=True)
class _Member:
    name: str
    size: int  # as the archive states it
    pieces: Callable[[], Iterator[bytes]]


def open_sources(path: str | Path, notes: list[str]) -> Generator[Source, None, None]:
    """The files that `path` stands for, in natural order of their names.

    Args:
        path: a file, a folder, an archive, or a part of an archive as in `data.zip/ratings.csv`.
        notes: gains a line for the files that are passed over, such as a README.
    """
    with named(path):
        folder = _expanded(path)
        inside = _files_in(folder) if folder.is_dir() else None
        names = None if inside is None else _data_names(inside, str(path), notes)
    if names is None:
        yield from _open_path(str(path), notes)
        return
    for name in names:
        for source in _open_path(str(Path(path, name)), notes):
            yield replace(source, container=str(path)) if len(names) > 1 else source


def is_plain_file(path: str | Path) -> bool:
    """Whether `path` can be read, and is neither a folder nor an archive nor a part of one."""
    try:
        with open_chunks(path, sys.maxsize, 512):
            return True
    except InputError:
        return False


def stamp(path: str | Path) -> tuple[int, ...]:
    """A key that changes when any file that `path` stands for does."""
    try:
        stored, _ = _split(_expanded(path))
        files = [stored / name for name in sorted(_files_in(stored))] if stored.is_dir() else []
        states = [file.stat() for file in (stored, *files)]
    except (OSError, ValueError):
        return ()  # the reader says what is wrong
    return tuple(n for s in states for n in (s.st_ino, s.st_size, s.st_mtime_ns, s.st_ctime_ns))


def _expanded(path: str | Path) -> Path:
    with suppress(RuntimeError):
        return Path(path).expanduser()
    return Path(path)


def _split(path: Path) -> tuple[Path, str]:
    """The file on disk, and the rest of a `path` that leads on into it."""
    stored = next((parent for parent in path.parents if parent.is_file()), path)
    return stored, "" if stored == path else path.relative_to(stored).as_posix()


def _files_in(folder: Path) -> list[str]:
    def refuse(error: OSError) -> None:
        raise error

    names: list[str] = []
    for parent, folders, files in os.walk(folder, onerror=refuse):
        folders[:] = [name for name in folders if not name.startswith(".")]
        # A link to a folder is not followed, as it may lead in a circle; opening it says so.
        links = [name for name in folders if Path(parent, name).is_symlink()]
        names += [Path(parent, name).relative_to(folder).as_posix() for name in files + links]
        _check_number(len(names))
    return names


def _check_number(files: int) -> None:
    limits.check_limit("the number of files", files, limits.MAX_FILES)


def _data_names(names: list[str], container: str, notes: list[str]) -> list[str]:
    names = sorted((name for name in names if not _LEFT_BY_A_SYSTEM.search(name)), key=natural_key)
    others = [name for name in names if _DESCRIPTION.search(name)]
    if others:
        shown = ", ".join(map(excerpt, others[:3])) + (", ..." if len(others) > 3 else "")
        notes.append(f"{printable(container)}: not read, as they hold no data by name: {shown}")
    data = [name for name in names if not _DESCRIPTION.search(name)]
    if not data:
        raise InputError("there is no data file in it")
    return data


def _open_path(path: str, notes: list[str]) -> Iterator[Source]:
    with named(path):
        on_disk, part = _split(_expanded(path))
    with (
        named(path),
        open_regular(on_disk) as stored,
        unpacked(stored, limits.MAX_FILE_BYTES) as file,
    ):
        kind = archive_kind(file.head(512))
        if kind is None:
            if part:
                raise InputError(f"no such file; '{printable(on_disk)}' is no folder or archive")
            check_kind(file.head(512))
            yield Source(path, file)
            return
        try:
            with (_zip_members if kind == "zip" else _tar_members)(file) as members:
                archive = str(on_disk) if part else path
                chosen = _chosen(members, part, path, notes)
                yield from _open_members(chosen, archive, kind, file.stored_size)
        except _DAMAGE as error:
            raise InputError(f"the {kind} file is damaged or cut short ({error})") from None


def _chosen(members: list[_Member], part: str, path: str, notes: list[str]) -> list[_Member]:
    """The members that hold data, within `part` of the archive if one is named."""
    by_name: dict[str, _Member] = {}
    for member in members:
        name = PurePosixPath(member.name.replace("\\", "/")).as_posix().lstrip("/")
        if name in by_name:
            raise InputError(f"it holds two files called {excerpt(name)}")
        by_name[name] = replace(member, name=name)
    if part in by_name:
        return [by_name[part]]
    names = [name for name in by_name if not part or name.startswith(part + "/")]
    if part and not names:
        guess = nearest(part, list(by_name)[:5000])
        hint = f"; did you mean {excerpt(guess)}?" if guess else ""
        raise InputError(f"the archive holds no {excerpt(part)}{hint}")
    return [by_name[name] for name in _data_names(names, path, notes)]


def _open_members(
    members: list[_Member], archive: str, kind: str, stored_size: int
) -> Iterator[Source]:
    """The limits on size hold for all members together, whatever sizes the archive states."""
    check_expansion(sum(member.size for member in members), stored_size, limits.MAX_FILE_BYTES)
    total = 0

    def charged(pieces: Iterator[bytes], before: int) -> Iterator[bytes]:
        nonlocal total
        total = before
        for piece in pieces:
            total += len(piece)
            check_expansion(total, stored_size, limits.MAX_FILE_BYTES)
            yield piece

    for member in members:
        # A member that is compressed once more counts with its plain size.
        charge = partial(charged, before=total)
        with (
            named(member.name),
            spooled(charge(member.pieces())) as copy,
            unpacked(copy, limits.MAX_FILE_BYTES, charge) as file,
        ):
            if archive_kind(file.head(512)):
                raise InputError("this is an archive within an archive; unpack the outer one")
            check_kind(file.head(512))
            file = replace(file, compression=" and ".join(filter(None, (file.compression, kind))))
            yield Source(f"{archive}/{member.name}", file, archive if len(members) > 1 else None)


@contextmanager
def _zip_members(file: OpenFile) -> Iterator[list[_Member]]:
    def pieces(entry: zipfile.ZipInfo) -> Iterator[bytes]:
        if entry.flag_bits & 1:
            raise InputError("it is encrypted; unpack it first")
        with archive.open(entry) as member:
            # With other methods zipfile unpacks all that it has read: 4 KiB of bzip2 can be 4 GB.
            is_bounded = entry.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
            size = 2**20 if is_bounded else 128
            member.MIN_READ_SIZE = size  # type: ignore[attr-defined]
            yield from iter(partial(member.read1, size), b"")  # type: ignore[attr-defined]

    try:
        with zipfile.ZipFile(file.stream) as archive:
            entries = [entry for entry in archive.infolist() if entry.filename[-1:] not in "/\\"]
            _check_number(len(entries))
            if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
                raise InputError("this is a workbook or an office document; save the sheet as CSV")
            yield [_Member(e.filename, e.file_size, partial(pieces, e)) for e in entries]
    except NotImplementedError as error:
        raise InputError(f"this kind of zip file cannot be read ({error}); unpack it") from None


@contextmanager
def _tar_members(file: OpenFile) -> Iterator[list[_Member]]:
    def pieces(entry: tarfile.TarInfo) -> Iterator[bytes]:
        member = archive.extractfile(entry) if entry.isfile() else None
        if member is None:
            raise InputError("this is a link or a device, not a file")
        yield from iter(partial(member.read, 2**20), b"")

    with tarfile.open(fileobj=file.stream, mode="r:") as archive:
        members = []
        for count, entry in enumerate(archive, 1):
            _check_number(count)
            if not entry.isdir():
                members.append(_Member(entry.name, entry.size, partial(pieces, entry)))
        # tarfile takes a header that is damaged or missing for the end of the archive.
        file.stream.seek(archive.offset)
        if file.stream.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
            raise EOFError("it lacks its end mark")
        yield members
