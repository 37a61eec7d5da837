"""Opening a user's file: finding it, and undoing its compression within the limits."""

import bz2
import gzip
import io
import itertools
import lzma
import re
import stat
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO

import zstandard

from edgecache.inputs import limits
from edgecache.inputs.errors import InputError, nearest
from edgecache.inputs.printable import printable

_COMPRESSIONS = {
    "gzip": rb"\x1f\x8b\x08",
    # Parallel zstd begins with a skippable frame, which has magic numbers of its own.
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
    "xz": rb"\xfd7zXZ\x00",
    "bzip2": rb"BZh[1-9](?:1AY&SY|\x17rE8P\x90)",
}
_ARCHIVES = {"zip": rb"PK\x03\x04|PK\x05\x06", "tar": rb"(?s).{257}ustar[\x00 ][0 ]"}
_NOT_READ = {
    rb"\xd0\xcf\x11\xe0\xa1\xb1": "an Excel workbook; save the sheet as CSV",
    rb"7z\xbc\xaf\x27\x1c|Rar!\x1a\x07": "a 7-Zip or RAR archive; unpack it first",
    rb"\x1f\x9d[\x89-\x90]": "compressed with `compress`; unpack it with `gzip -d`",
    rb"%PDF-\d": "a PDF document",
    rb"version https://git-lfs": "a Git LFS pointer; fetch the data with `git lfs pull`",
    rb"(?i)\s*<(!doctype html|html)": "a web page, as a failed download leaves",
}


@dataclass(frozen=True)
class OpenFile:
    """A file's plain bytes, which can be read more than once."""

    stream: IO[bytes]
    size: int
    stored_size: int
    compression: str | None

    def head(self, count: int) -> bytes:
        """The first `count` bytes. The stream is left at its start."""
        self.stream.seek(0)
        data = self.stream.read(count)
        self.stream.seek(0)
        return data


@contextmanager
def open_file(path: str | Path, max_bytes: int) -> Iterator[OpenFile]:
    """Open `path`. An InputError raised while it is open gains the file's name."""
    with named(path), open_regular(Path(path)) as stored, unpacked(stored, max_bytes) as file:
        check_kind(file.head(512))
        yield file


@contextmanager
def open_chunks(path: str | Path, max_bytes: int, size: int) -> Iterator[Iterator[bytes]]:
    """`open_file` for a single pass, which unpacks nothing to disk.

    Each chunk but the last has at least `size` bytes. Damage shows only once it is reached.
    """
    with named(path), open_regular(Path(path)) as stored:
        _, compression, pieces = _decompressed(stored, max_bytes)
        chunks = _joined(pieces, size) if compression else iter(partial(stored.read, size), b"")
        first = next(chunks, b"")
        check_kind(first[:512])
        yield itertools.chain([first], chunks)


def check_expansion(size: int, stored_size: int, max_bytes: int) -> None:
    """Refuse a file of `stored_size` bytes that holds at least `size` when decompressed."""
    limits.check_limit("the size in bytes after decompression", size, max_bytes)
    if size > limits.EXPANSION_GRACE_BYTES:
        limits.check_limit(
            "the growth factor on decompression",
            -(-size // stored_size),
            limits.MAX_EXPANSION,
            "if the data is real, store it without compression",
        )


@contextmanager
def named(path: str | Path) -> Iterator[None]:
    """Put the name of a file before any fault that is found within."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{printable(path)}: {error}") from None
    except OSError as error:
        raise InputError(f"{printable(path)}: {error.strerror or error}") from None


def archive_kind(head: bytes) -> str | None:
    """Whether a file that begins with `head` is a "zip" or a "tar" file."""
    return next((kind for kind, magic in _ARCHIVES.items() if re.match(magic, head)), None)


def check_kind(head: bytes) -> None:
    """Refuse a file that begins with `head` if it is of a kind that holds no text or table."""
    if kind := archive_kind(head):
        raise InputError(f"this is a {kind} archive or a workbook; unpack it first")
    for magic, kind in _NOT_READ.items():
        if re.match(magic, head):
            raise InputError(f"this is {kind}")


def open_regular(path: Path) -> IO[bytes]:
    """Open a file as it is stored, or say why it is none."""
    try:
        path = path.expanduser()
        mode = path.stat().st_mode
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"no such file{_suggestion(path)}") from None
    except (ValueError, RuntimeError):
        raise InputError("this is not a valid file name") from None
    if stat.S_ISDIR(mode):
        raise InputError("this is a folder; name a file in it")
    if not stat.S_ISREG(mode):
        raise InputError("this is a pipe or a device; save the data to a file first")
    return path.open("rb")


def _suggestion(path: Path) -> str:
    """The nearest existing name for the first part of `path` that is missing."""
    missing = next((part for part in reversed(path.parents) if not part.is_dir()), path)
    with suppress(OSError):
        entries = itertools.islice(missing.parent.iterdir(), 5000)
        names = sorted(entry.name for entry in entries if entry.is_file() == (missing == path))
        if name := nearest(missing.name, names):
            guess = missing.parent / name / path.relative_to(missing)
            if guess.exists():
                return f"; did you mean '{printable(guess)}'?"
    return ""


@contextmanager
def unpacked(
    stored: IO[bytes],
    max_bytes: int,
    watch: Callable[[Iterator[bytes]], Iterator[bytes]] = iter,
) -> Iterator[OpenFile]:
    """The plain bytes of `stored`. Whatever is decompressed passes through `watch`."""
    stored_size, compression, pieces = _decompressed(stored, max_bytes)
    if not compression:
        yield OpenFile(stored, stored_size, stored_size, None)
        return
    # Unpacking to disk settles the limits before parsing starts, and lets Parquet seek.
    with spooled(watch(pieces)) as plain:
        size = plain.seek(0, io.SEEK_END)
        plain.seek(0)
        yield OpenFile(plain, size, stored_size, compression)


@contextmanager
def spooled(pieces: Iterator[bytes]) -> Iterator[IO[bytes]]:
    """A temporary file without a name that holds `pieces`."""
    with tempfile.TemporaryFile() as file:
        for piece in pieces:
            try:
                file.write(piece)
            except OSError as error:
                raise InputError(
                    f"cannot unpack into {tempfile.gettempdir()} ({error.strerror}); "
                    "set TMPDIR to a folder with room"
                ) from None
        file.seek(0)
        yield file


def _decompressed(stored: IO[bytes], max_bytes: int) -> tuple[int, str | None, Iterator[bytes]]:
    """The stored size, the compression, and if there is one the plain bytes, piece by piece."""
    stored_size = stored.seek(0, io.SEEK_END)
    limits.check_limit("the size in bytes", stored_size, max_bytes)
    head = OpenFile(stored, stored_size, stored_size, None).head(10)
    compression = next((c for c, magic in _COMPRESSIONS.items() if re.match(magic, head)), None)

    def pieces() -> Iterator[bytes]:
        size = 0
        chunks = _zstd_chunks(stored) if compression == "zstd" else _chunks(stored, compression)
        try:
            for piece in filter(None, chunks):
                size += len(piece)
                check_expansion(size, stored_size, max_bytes)
                if size > limits.EXPANSION_GRACE_BYTES:
                    # Unpacking all the way to the limit would take a minute.
                    expected = size * stored_size // stored.tell()
                    limits.check_limit("the expected size in bytes, unpacked,", expected, max_bytes)
                yield piece
        except (EOFError, OSError, zlib.error, lzma.LZMAError, zstandard.ZstdError) as error:
            raise InputError(f"the {compression} data is damaged or cut short ({error})") from None

    return stored_size, compression, pieces()


def _joined(pieces: Iterator[bytes], size: int) -> Iterator[bytes]:
    waiting = []
    length = 0
    for piece in pieces:
        waiting.append(piece)
        length += len(piece)
        if length >= size:
            yield b"".join(waiting)
            waiting = []
            length = 0
    yield b"".join(waiting)


def _chunks(stored: IO[bytes], compression: str | None) -> Iterator[bytes]:
    library = gzip if compression == "gzip" else lzma if compression == "xz" else bz2
    with library.open(stored, "rb") as plain:
        while chunk := plain.read(2**20):
            yield chunk
    # Both of the others take a damaged later stream for trailing rubbish, and stop in silence.
    if library is not gzip and stored.read(1):
        raise EOFError("it goes on after its end")


def _zstd_chunks(stored: IO[bytes]) -> Iterator[bytes]:
    # The library's stream reader takes a file that was cut short for a whole one; this does not.
    decompressor = zstandard.ZstdDecompressor(max_window_size=2**31)
    frame = decompressor.decompressobj()
    # Small reads, because 1 KiB can grow to 32 MiB.
    while data := stored.read(1024):
        while data:
            if frame.eof:
                frame = decompressor.decompressobj()
            yield frame.decompress(data)
            data = frame.unused_data if frame.eof else b""
    if not frame.eof:
        raise EOFError("it ends inside a frame")
