"""Named data sets: their published forms, the check, the download, and the setting."""

import http.server
import io
import json
import tarfile
import threading
import zipfile
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl
import pytest

from edgecache.envs.registry import ENVIRONMENTS, environment_type, make_env
from edgecache.eval.compare import compare
from edgecache.inputs.contacts import read_contacts
from edgecache.inputs.datasets import DATASETS, read_contact_dataset, read_dataset
from edgecache.inputs.datasets.published import fingerprint
from edgecache.inputs.errors import InputError
from edgecache.inputs.settings import read_settings, settings_as_toml
from edgecache.inputs.trace import read_trace
from edgecache.inputs.trace_options import TraceOptions

GLOBO_HEADER = "user_id,session_id,click_article_id,click_timestamp,click_region\n"
GLOBO_FILES = {
    "clicks/clicks_hour_001.csv": GLOBO_HEADER + "8,1,30,1506830000500,2\n7,1,31,1508209200000,2\n",
    "clicks/clicks_hour_000.csv": GLOBO_HEADER + "7,1,30,1506831000000,10\n",
    "clicks/clicks_hour_002.csv": GLOBO_HEADER,
    "clicks/clicks_hour_003.csv": "",
}
GLOBO_TABLE = {
    "time": [1506830000.5, 1506831000.0, 1508209200.0],
    "object": [30, 30, 31],
    "user": [8, 7, 7],
    "cell": [2, 10, 2],
}
FIRST_HOUR_S = 1_329_264_000  # 2012-02-15 00:00 UTC
MISSING_HOURS = (4, 17)


def pack(path, files):
    """`files`, from names to text, as a zip archive, a tar archive or a folder."""
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w") as archive:
            for name, text in files.items():
                archive.writestr(name, text)
    elif path.suffix == ".gz":
        with tarfile.open(path, "w:gz") as archive:
            for name, text in files.items():
                entry = tarfile.TarInfo(name)
                entry.size = len(text)
                archive.addfile(entry, io.BytesIO(text.encode()))
    else:
        for name, text in files.items():
            (path / name).parent.mkdir(parents=True, exist_ok=True)
            (path / name).write_text(text)


def expect(monkeypatch, name, table, **changes):
    """Let a small `table` stand for the real data set."""
    stand_in = replace(DATASETS[name], fingerprint=fingerprint(pl.DataFrame(table)), **changes)
    monkeypatch.setitem(DATASETS, name, stand_in)


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.setenv("EDGECACHE_DATA", str(tmp_path / "data"))
    monkeypatch.setenv("EDGECACHE_CACHE", str(tmp_path / "cache"))
    (tmp_path / "data").mkdir()
    return tmp_path / "data"


@pytest.fixture
def wikipedia_files(monkeypatch):
    """20 hours of three pages, one of which is listed twice."""
    files = {"top/README.md": "not data"}
    table = {"time": [], "object": [], "count": []}
    for hour in range(20):
        pages = [("Main Page", 9000), (f"News {hour // 5}", 4000 + hour), ("Main Page", 500)]
        if hour in MISSING_HOURS:
            pages = []
        listed = [{"count": str(count), "page": page} for page, count in pages]
        files[f"top/data/2012/02/15/{hour:02}.json"] = "" if hour == 4 else json.dumps(listed)
        for page, count in pages:
            table["time"].append(FIRST_HOUR_S + 3600.0 * hour)
            table["object"].append(page)
            table["count"].append(count)
    expect(monkeypatch, "wikipedia", table)
    return files


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A folder that is served on this machine, and from which `wikipedia` is downloaded."""
    folder = tmp_path / "served"
    folder.mkdir()
    handler = partial(http.server.SimpleHTTPRequestHandler, directory=folder)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as running:
        thread = threading.Thread(target=running.serve_forever, args=(0.01,))
        thread.start()
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        url = f"http://127.0.0.1:{running.server_port}/pages.tar.gz"
        monkeypatch.setitem(DATASETS, "wikipedia", replace(DATASETS["wikipedia"], url=url))
        yield folder
        running.shutdown()
        thread.join()


@pytest.mark.parametrize("packing", ["clicks.zip", "globo-clicks.zip", "clicks"])
def test_globo_is_read_from_any_packing_over_its_span(data, monkeypatch, packing):
    expect(monkeypatch, "globo", GLOBO_TABLE)
    pack(data / packing, GLOBO_FILES)
    trace = read_dataset("globo")
    assert trace.times.tolist() == GLOBO_TABLE["time"][:2]
    assert [trace.cell_names[cell] for cell in trace.cells] == ["2", "10"]
    assert list(trace.user_names) == ["8", "7"]
    assert len(read_dataset("globo", TraceOptions(trace_end="2018-01-01"))) == 3
    assert read_dataset("globo", TraceOptions(trace_columns="cell=")).cells is None


@pytest.mark.parametrize("packing", ["wikitrends.tar.gz", "wikitrends"])
def test_wikipedia_plays_every_view_of_the_hours_that_it_has(data, wikipedia_files, packing):
    pack(data / packing, wikipedia_files)
    env = make_env("JointStorage-v0", dataset="wikipedia", trace_sample=1, split="test", whole=True)
    episode = env.demand.episode(0)
    hours = [hour for hour in range(20) if hour not in MISSING_HOURS]
    assert episode.requests.sum(axis=(1, 2))[:2].tolist() == [13_500, 13_501]
    assert episode.load.sum(axis=1).tolist() == [13_500 + hour for hour in hours]


def test_a_changed_row_is_refused_also_after_a_good_reading(data, monkeypatch):
    expect(monkeypatch, "globo", GLOBO_TABLE)
    pack(data / "clicks.zip", GLOBO_FILES)
    read_dataset("globo")
    changed = {"clicks/clicks_hour_000.csv": GLOBO_HEADER + "7,1,30,1506831000000,11\n"}
    pack(data / "clicks.zip", GLOBO_FILES | changed)
    with pytest.raises(InputError, match=r"clicks\.zip is not the data set globo"):
        read_dataset("globo")


def test_the_parsed_copy_is_used_but_never_trusted(data, monkeypatch, tmp_path):
    expect(monkeypatch, "globo", GLOBO_TABLE)
    pack(data / "clicks.zip", GLOBO_FILES)
    right = read_dataset("globo").fingerprint()
    (copy,) = (tmp_path / "cache" / "parsed").iterdir()
    with monkeypatch.context() as patched:
        patched.setattr(zipfile, "ZipFile", None)
        assert read_dataset("globo").fingerprint() == right
    pl.DataFrame(GLOBO_TABLE).reverse().write_ipc(copy)
    assert read_dataset("globo").fingerprint() == right
    copy.write_bytes(copy.read_bytes()[:100])
    assert read_dataset("globo").fingerprint() == right


@pytest.mark.parametrize("name", DATASETS)
@pytest.mark.parametrize("content", [b"", b"<!doctype html><p>Sign in", b"\x1f\x8b\x08\x00cut"])
def test_a_failed_download_by_hand_is_named(data, command, name, content):
    path = data / DATASETS[name].files[0]
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(content)
    status, _, error = command("datasets", name)
    assert status == 2
    assert str(path) in error


def test_a_missing_set_says_how_to_get_it_and_fetches_nothing(
    data, wikipedia_files, server, command
):
    pack(server / "pages.tar.gz", wikipedia_files)
    with pytest.raises(InputError, match="edgecache datasets wikipedia --download"):
        make_env("JointStorage-v0", dataset="wikipedia")
    status, shown, _ = command("datasets")
    assert status == 0
    assert shown.count("Missing") == len(DATASETS)
    assert all(dataset.credit in shown for dataset in DATASETS.values())
    status, _, error = command("datasets", "globo", "--download")
    assert status == 2
    assert "kaggle.com" in error
    assert not list(data.iterdir())


def test_only_a_download_with_the_right_rows_is_kept(data, wikipedia_files, server, command):
    status, _, error = command("datasets", "wikipedia", "--download")
    assert status == 2
    assert "404" in error
    pack(server / "pages.tar.gz", wikipedia_files | {"top/data/2012/02/15/01.json": "[]"})
    status, _, error = command("datasets", "wikipedia", "--download")
    assert status == 2
    assert "discarded" in error
    assert not list(data.iterdir())
    pack(server / "pages.tar.gz", wikipedia_files)
    status, shown, _ = command("datasets", "wikipedia", "--download")
    assert status == 0
    assert "54 rows" in shown
    assert [path.name for path in data.iterdir()] == ["wikitrends.tar.gz"]


def test_stored_settings_name_no_path_and_keep_what_was_given(
    data, wikipedia_files, tmp_path, monkeypatch
):
    pack(data / "wikitrends.tar.gz", wikipedia_files)
    env = make_env("JointStorage-v0", dataset="wikipedia", trace_sample=1)
    text = settings_as_toml(env.settings.model_dump(mode="json"))
    assert tmp_path.name not in text
    (tmp_path / "settings.toml").write_text(text)
    monkeypatch.setenv("EDGECACHE_DATA", str(data.rename(tmp_path / "elsewhere")))
    again = make_env("JointStorage-v0", **read_settings(tmp_path / "settings.toml"))
    assert again.settings == env.settings == env.sibling().settings
    assert again.settings.trace_sample == 1
    assert again.demand.fingerprint == env.demand.fingerprint


@pytest.mark.parametrize("env_id", ["JointStorage-v0", "NDNFog-v0", "D2DCaching-v0"])
def test_notes_give_the_credit_and_any_departure(data, wikipedia_files, env_id):
    pack(data / "wikitrends.tar.gz", wikipedia_files)
    env = make_env(env_id, dataset="wikipedia", split="test", whole=True)
    notes = " ".join(env.demand.describe())
    assert "public domain" in notes
    assert "Ed Summers" in notes
    assert "no longer" not in notes
    changed = " ".join(env.sibling(contents=7).demand.describe())
    assert "With contents=7, this is no longer the benchmark wikipedia" in changed


@pytest.mark.parametrize(
    ("env_id", "settings", "message"),
    [
        ("JointStorage-v0", {"dataset": "glob"}, "did you mean 'globo'"),
        ("JointStorage-v0", {"dataset": ["globo"]}, "unknown dataset"),
        ("JointStorage-v0", {"dataset": "workplace"}, "those that do: globo"),
        ("SocialDiffusion-v0", {"dataset": "nasa"}, "those that do: workplace"),
        ("JointStorage-v0", {"dataset": "nasa", "trace": "a.csv"}, "dataset and trace exclude"),
        ("JointStorage-v0", {"dataset": "nasa", "demand": "mine"}, "dataset and demand exclude"),
        ("JointStorage-v0", {"dataset": "nasa", "scenario": "large"}, "takes no dataset"),
        ("JointStorage-v0", {"dataset": "nasa", "trace_format": "ids"}, "takes no trace_format"),
        ("JointStorage-v0", {"dataset": "nasa", "trace_columns": "cell=1"}, "only leave some out"),
        ("SocialDiffusion-v0", {"dataset": "workplace", "trace_sample": 0.5}, "no trace_sample"),
    ],
)
def test_what_cannot_go_with_a_data_set_is_refused(env_id, settings, message):
    with pytest.raises(InputError, match=message):
        environment_type(env_id).settings_type.parse(settings)


def test_fixed_settings_are_valid_and_leave_older_records_as_they_were():
    for env_id in ENVIRONMENTS:
        settings_type = environment_type(env_id).settings_type
        for name in getattr(settings_type, "datasets", ()):
            assert not settings_type.parse({"dataset": name}).departures()
    stored = make_env("JointStorage-v0").settings.model_dump()
    assert not stored.keys() & {"dataset", "whole"}


@pytest.fixture
def real_data(shared_file, monkeypatch):
    monkeypatch.setenv("EDGECACHE_DATA", str(shared_file("data")))
    return shared_file("data")


def test_the_small_real_sets_equal_their_files(real_data, tmp_path, monkeypatch):
    for name in ("movietweetings", "nasa"):
        from_file = read_trace([real_data / DATASETS[name].files[0]])
        assert read_dataset(name).fingerprint() == from_file.fingerprint()
    contacts = read_contacts(real_data / DATASETS["workplace"].files[0])
    assert np.array_equal(read_contact_dataset("workplace").pairs, contacts.pairs)
    first_week = make_env("SocialDiffusion-v0", dataset="workplace", trace_end=500_000)
    assert "left out by trace_end" in " ".join(first_week.demand.describe())

    anonymous = read_dataset("nasa").fingerprint()
    log = (real_data / "nasa_19950801.tsv").read_bytes()
    (tmp_path / "nasa_19950801.tsv").write_bytes(log.replace(b"\nhost", b"\nsome.example."))
    monkeypatch.setenv("EDGECACHE_DATA", str(tmp_path))
    assert read_dataset("nasa").fingerprint() == anonymous


def test_the_large_real_sets_have_their_published_figures(real_data):
    globo = read_dataset("globo", users=False)
    assert (len(globo), len(globo.cell_names)) == (2_988_181 - 3_595, 28)
    wikipedia = read_dataset("wikipedia")
    assert (wikipedia.request_count, wikipedia.object_count) == (1_322_639_639, 31_242)
    assert len(wikipedia.listed_times) == 894


def test_policies_treat_a_data_set_as_they_do_its_file(real_data):
    small = {"periods": 2, "contents": 30}
    named = make_env("D2DCaching-v0", dataset="nasa", **small)
    fixed = named.settings.datasets["nasa"]
    from_file = make_env("D2DCaching-v0", trace=real_data / "nasa_19950801.tsv", **fixed, **small)
    first, second = (
        compare(env, policies=["greedy", "tuned", "oracle"], episodes=1).to_dict()
        for env in (named, from_file)
    )
    assert first["bound"] == second["bound"]
    for name, result in first["policies"].items():
        assert result["cost"] == second["policies"][name]["cost"]
