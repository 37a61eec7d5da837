"""What the pages state about the project. `make docs` checks their links."""

import ast
import json
import re
import runpy
import tomllib
from collections import Counter
from pathlib import Path

import pytest

import edgecache
from edgecache.envs.registry import ENVIRONMENTS, SYSTEMS

ROOT = Path(__file__).parents[2]
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text("utf-8")
    for path in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
}
README = " ".join(PAGES["README.md"].split())
NEW_SYSTEM = "docs/guides/new-system.md"
NOTEBOOK = json.loads((ROOT / "docs" / "notebook.ipynb").read_text("utf-8"))


def names_from_the_package(code):
    """As dotted paths, from the imports in some Python."""
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("edgecache"):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name.startswith("edgecache."))


def test_the_docs_use_only_top_level_names_and_the_list_for_a_new_system():
    public = {f"edgecache.{name}" for name in edgecache.__all__}
    rows = re.findall(r"(?m)^\| `(edgecache\.[\w.]+)` \| (.*) \|$", PAGES[NEW_SYSTEM])
    listed = {f"{module}.{name}" for module, row in rows for name in re.findall(r"\w+", row)}
    for page, text in PAGES.items():
        code = "\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL))
        used = set(names_from_the_package(code))
        if page not in (NEW_SYSTEM, "docs/architecture.md"):  # These two name modules.
            used.update(re.findall(r"\bedgecache(?:\.\w+)+", text))
        assert used - public == (listed if page == NEW_SYSTEM else set()), page
    cells = ("".join(cell["source"]) for cell in NOTEBOOK["cells"] if cell["cell_type"] == "code")
    assert set(names_from_the_package("\n".join(cells))) <= public


def test_the_reference_has_every_name_and_environment():
    documented = re.findall(r"(?m)^::: edgecache\.(\w+)", PAGES["docs/reference/api.md"])
    assert {*documented, "__version__"} == set(edgecache.__all__)
    assert set(re.findall(r"`(\w+-v\d+)`", PAGES["docs/reference/README.md"])) == set(ENVIRONMENTS)


def test_the_files_that_the_docs_name_exist():
    folders = "app|inputs|envs|baselines|agents|eval|train|benchmarks|tests|docs"
    named = re.findall(rf"[` ]((?:{folders})/[a-z0-9_/.-]*)[` ]", " ".join(PAGES.values()))
    assert len(named) > 20
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_the_pages_that_the_source_names_exist():
    layout = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    for folder in [*layout["package-dir"].values(), "benchmarks"]:
        for path in (ROOT / folder).rglob("*.py"):
            assert set(re.findall(r"docs/[\w/-]+\.md", path.read_text("utf-8"))) <= set(PAGES), path


@pytest.mark.parametrize("system", [name.replace("-", "_") for name in SYSTEMS])
def test_every_system_has_the_files_that_the_docs_list(system):
    listed = re.findall(r"(?m)^\| `(\w+/NAME/\w+\.py)`", PAGES["docs/architecture.md"])
    assert len(listed) > 10
    if system == "replacement":  # It comes from no paper.
        listed = [name for name in listed if not name.endswith(("paper.py", "experiments.py"))]
    assert [name for name in listed if not (ROOT / name.replace("NAME", system)).exists()] == []


def test_the_counts_of_claims_are_those_of_the_tables():
    page = PAGES["docs/reproductions.md"]
    verdicts = ["holds", "holds in part", "fails", "undecided", "not tested"]
    total = Counter()
    for section in page.split("\n## "):
        if found := Counter(re.findall(r"(?m)^\| \d+ \|.*?\*\*(.*?)\*\*", section)):
            anchor = section.splitlines()[0].lower().replace(" ", "-")
            row = re.search(rf"\(#{anchor}\).*", page)[0]
            assert row.endswith("".join(f"| {found[verdict]} " for verdict in verdicts) + "|")
            total += found
    stated = re.search(r"\[(\d+) claims\]\(.*?\)(.*?not tested)", README)
    counts = [int(count) for count in re.findall(r"\d+", stated[2])]
    assert counts == [total[verdict] for verdict in verdicts]
    assert sum(counts) == int(stated[1])


def test_the_chart_and_the_headline_are_the_leaderboards():
    read = runpy.run_path(str(ROOT / "docs" / "images" / "results.py"))["read"]
    shipped = read("The generalist, unadapted")
    for results in (shipped, read("Trained on the column")):
        count = Counter(result.verdict for result in results.values())
        tally = f"wins: {count['win']}, ties: {count['tie']}, losses: {count['loss']}"
        assert f"Of {len(results)} columns, {tally}." in PAGES["docs/leaderboard.md"]
    count = Counter(result.verdict for result in shipped.values())
    assert f"{count['win']} wins, {count['tie']} ties and {count['loss'] or 'no'} loss" in README
    assert f"costs {-shipped['JointStorage-v0', 'default'].percent:.1f}% less than" in README


def test_the_leaderboards_text_is_what_its_script_writes():
    script = runpy.run_path(str(ROOT / "benchmarks" / "leaderboard_page.py"))
    paragraphs = script["page"]({"JointStorage-v0": {}}, {}).split("\n\n")
    prose = [text.strip() for text in paragraphs if not text.startswith(("|", "Of "))]
    assert len(prose) > 10
    assert [text for text in prose if text not in PAGES["docs/leaderboard.md"]] == []


def test_the_glossary_spells_out_every_abbreviation():
    everyday = "AMD API CC0 CPU CSV EPYC GB GET GPU HTML HTTP IEEE IIS JSON KB MB MIT NASA PB PDF"
    everyday += " PNG SVG TB TOML URL UTC UTF-16 XML W3C ID RL"
    names = "EPJ ACCESS LCOMM LIRS NASA-HTTP ROOT"
    known = {*everyday.split(), *names.split()}
    for first_cell in re.findall(r"(?m)^\| ([^|]+) \|", PAGES["docs/glossary.md"]):
        known.update(first_cell.split(", "))
    for page, text in PAGES.items():
        words = re.sub(r"(?s)```.*?```|`.*?`|\]\(.*?\)|::: \S+", " ", text)
        found = re.findall(r"(?<![\w-])([A-Z][A-Z\d-]*[A-Z]\d*)s?(?![\w-])", words)
        unknown = {short for short in found if not re.fullmatch("[IVX]+(-[A-Z])?", short)} - known
        assert not unknown, page


def test_the_citation_has_the_packages_version():
    assert f"\nversion: {edgecache.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
