"""Folders, zip files and tar files stand for the files in them."""

import gzip
import io
import tarfile
import tempfile
import zipfile

import pytest

from edgecache.envs.caches.replay_files import replay_files
from edgecache.inputs import limits
from edgecache.inputs.contacts import read_contacts
from edgecache.inputs.errors import InputError
from edgecache.inputs.sources import stamp
from edgecache.inputs.trace import read_trace
from edgecache.inputs.trace_summary import describe, summarise

FILES = {
    "logs/site10.csv": b"time,object\n1,a\n4,b\n",
    "logs/site2.csv.gz": gzip.compress(b"time,object\n1,c\n3,a\n"),
    "logs/README.txt": b"Two sites.\n",
    "logs/.DS_Store": bytes(range(256)),
    "__MACOSX/logs/._site10.csv": bytes(range(256)),
}


def zipped(files, method=zipfile.ZIP_DEFLATED):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def tarred(files, mode="w"):
    data = io.BytesIO()
    with tarfile.open(fileobj=data, mode=mode) as archive:
        for name, content in files.items():
            entry = tarfile.TarInfo(name)
            if content is None:
                entry.type, entry.linkname = tarfile.SYMTYPE, "elsewhere.csv"
            entry.size = len(content or b"")
            archive.addfile(entry, io.BytesIO(content))
    return data.getvalue()


PACKERS = {
    "zip": zipped,
    "zip with bzip2": lambda files: zipped(files, zipfile.ZIP_BZIP2),
    "tar": tarred,
    "tar.xz": lambda files: tarred(files, "w:xz"),
}


@pytest.mark.parametrize("kind", ["folder", *PACKERS])
def test_a_container_stands_for_its_files(read, write, tmp_path, kind):
    for name, content in FILES.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content)
    path = tmp_path if kind == "folder" else write(PACKERS[kind](FILES))
    trace = read_trace(path)
    expected = read(FILES["logs/site2.csv.gz"], FILES["logs/site10.csv"])
    assert trace.fingerprint() == expected.fingerprint()
    assert "README.txt" in trace.warnings()[0]
    assert list(read_trace(path / "logs" / "site10.csv").object_names) == ["a", "b"]
    assert replay_files(path, "lru", 3).misses == 3


@pytest.mark.parametrize("pack", [zipped, tarred])
def test_names_in_an_archive_never_reach_the_disk(write, tmp_path, monkeypatch, pack):
    inner = tmp_path / "a" / "b"
    inner.mkdir(parents=True)
    path = write(pack({"../up.csv": b"a\n", str(tmp_path / "whole.csv"): b"b\n"}))
    monkeypatch.chdir(inner)
    monkeypatch.setattr(tempfile, "tempdir", str(inner))
    assert len(read_trace(path)) == 2
    assert sorted(tmp_path.rglob("*")) == [inner.parent, inner]


@pytest.mark.parametrize("kind", PACKERS)
@pytest.mark.parametrize("inner", [bytes, gzip.compress])
def test_the_limit_holds_for_all_members_together(refusal, monkeypatch, kind, inner):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 50_000)
    files = {f"{i}": inner(b"x" * 20_000 + b"\n") for i in range(3)}
    assert "above the limit of 50,000" in refusal(PACKERS[kind](files))


def test_growth_and_number_of_members_are_limited(refusal, monkeypatch):
    monkeypatch.setattr(limits, "EXPANSION_GRACE_BYTES", 2**20)
    assert "growth factor" in refusal(zipped({f"{i}": b"a\n" * 2**18 for i in range(3)}))
    monkeypatch.setattr(limits, "MAX_FILES", 2)
    assert "number of files is 3" in refusal(tarred(dict.fromkeys("abc", b"a\n")))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (zipped({}), "no data file"),
        (zipped({"a": b"", "b": b""}), "the file is empty"),
        (zipped({"a": b"a\n" * 99})[:-30], "damaged or cut short"),
        (zipped({"a": b"abc\n"}, zipfile.ZIP_STORED).replace(b"abc", b"abd"), "damaged"),
        (tarred({"a": b"a\n", "b": b"b\n"})[:1024], "cut short"),
        (tarred({"a": None}), "a link"),
        (zipped({"a.zip": zipped({"a": b"a\n"})}), "archive within an archive"),
        (zipped({"[Content_Types].xml": b"<x/>"}), "save the sheet as CSV"),
        (zipped({"films": b"movieId,size\n1,5\n", "uses": b"time,movieId\n1,1\n"}), "name the one"),
        (zipped({"a": b"time,id\n1,a\n", "b": b"Dear reader, this is\nno trace"}), "name the one"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_archives_that_cannot_be_read(refusal, content, cause):
    assert cause in refusal(content)


def test_a_misspelled_member(write):
    with pytest.raises(InputError, match=r"did you mean 'logs/site10\.csv'"):
        read_trace(write(zipped(FILES)) / "logs/site1O.csv")


def test_contacts_in_an_archive(write):
    contacts = b"1 2 100 200\n"
    assert len(read_contacts(write(zipped({"tij": contacts, "README": b"Hi"})))) == 1
    with pytest.raises(InputError, match="holds several files"):
        read_contacts(write(zipped({"one": contacts, "two": contacts})))


def test_many_files_are_described_together(read):
    files = {f"hour{i}": f"time,object\n{i},a\n{i},b\nx,a\n".encode() for i in range(9)}
    trace = read(zipped(files), files="joined")
    assert len(trace.warnings()) == 1
    assert "hour0 and 8 more: 9 rows skipped" in trace.warnings()[0]
    assert sum(label == "File" for label, _ in describe(summarise(trace))) == 1


def test_the_stamp_of_a_folder_follows_its_files(tmp_path):
    (tmp_path / "a").write_text("a\n")
    before = stamp(tmp_path)
    (tmp_path / "a").write_text("a\nb\n")
    assert stamp(tmp_path) != before
