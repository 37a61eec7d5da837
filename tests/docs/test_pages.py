"""The code and the links in the docs."""

import gzip
import re
import shutil
from pathlib import Path

import pytest

from edgecache.envs.registry import SYSTEMS

ROOT = Path(__file__).parents[2]


PAGES = ["README.md", *sorted(f"docs/{page.name}" for page in (ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", [p for p in PAGES if "```python" in (ROOT / p).read_text("utf-8")])
def test_python_in_the_docs_runs(page, tmp_path, monkeypatch, write_trace, shared_file):
    if page == "docs/datasets.md":
        monkeypatch.setenv("EDGECACHE_DATA", str(shared_file("data")))
    write_trace("requests.csv")
    (tmp_path / "tij.dat.gz").write_bytes(gzip.compress(b"20 1 2\n40 1 2\n60 2 3\n"))
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "tests" / "runs" / "format-1", "runs/JointStorage-v0-seed0")
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    assert blocks
    names = {}
    for block in blocks:
        exec(block, names)


def test_links_between_pages_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", page.read_text("utf-8")):
            linked = page.parent / (target or page.name)
            assert linked.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
                known = [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
                assert anchor in known, (page.name, target, anchor)


@pytest.mark.parametrize("system", [name.replace("-", "_") for name in SYSTEMS])
def test_every_system_has_the_files_that_the_docs_list(system):
    listed = re.findall(
        r"^\| `(\w+/NAME/\w+\.py)`", (ROOT / "docs/architecture.md").read_text(), re.M
    )
    assert len(listed) > 10
    if system == "replacement":  # It comes from no paper.
        listed = [name for name in listed if not name.endswith(("paper.py", "experiments.py"))]
    assert [name for name in listed if not (ROOT / name.replace("NAME", system)).exists()] == []
