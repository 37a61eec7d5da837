"""The papers' experiments, the judge of their claims, and the command."""

import csv
import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from edgecache.baselines import Solution, reproduction
from edgecache.baselines.claims import against, change, ratio, steps
from edgecache.baselines.cooperative import experiments as cooperative
from edgecache.baselines.joint_storage import experiments as joint_storage
from edgecache.baselines.reproduction import Check, Claim, ExactSolver, Panel, Plan, experiments_of
from edgecache.eval.reproductions import claims as reproduce_claims
from edgecache.eval.reproductions import plot as reproduce_plot
from edgecache.eval.reproductions.claims import estimate, outcome, verdict

PAGE = Path(__file__).parents[2] / "docs" / "reproductions.md"


@cache
def result(system):
    return experiments_of(system).run(Plan([0, 1], quick=True, time_limit_s=0.05))


def means(system, name):
    panels = {panel.name: panel for figure in result(system).figures for panel in figure.panels}
    return {series: values.mean(axis=0) for series, values in panels[name].series.items()}


def read(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def assert_complete(found, numbers):
    assert sorted({figure.number for figure in found.figures}) == numbers
    for panel in (panel for figure in found.figures for panel in figure.panels):
        for values in panel.series.values():
            assert values.shape == (2, len(panel.x))
            assert np.isfinite(values).all()
    assert all(claim.checks or claim.untested for claim in found.claims)
    assert all(check.cases for claim in found.claims for check in claim.checks)
    page = PAGE.read_text("utf-8")
    for number, claim in enumerate(found.claims, 1):
        assert f"| {number} | {claim.text} ({claim.where}) |" in page


def test_joint_storage_against_closed_forms():
    assert_complete(result("joint-storage"), [2, 3, 4, 5])
    for name in ("5e", "5f"):
        assert means("joint-storage", name)["Gateway"] == pytest.approx(1 + 2 + 4)
    costs = means("joint-storage", "2b")
    assert costs["Gateway"] == pytest.approx(costs["Gateway"][0] * np.arange(6, 13) / 6)
    assert all((cost >= costs["Proven bound"]).all() for cost in costs.values())
    # Figs. 2, 3 and 5 each pass through the paper's default setting.
    for name, point in (("3b", 1), ("5b", -1)):
        assert means("joint-storage", name)["T-L-Kp"][point] == pytest.approx(costs["T-L-Kp"][4])


def test_a_verdict_follows_the_data():
    def judged(figures):
        return {claim.text: verdict(claim) for claim in joint_storage._on_schemes(figures)}

    def swapped(panel):
        other = {"T-L-Kp": "T-G-Pop", "T-G-Pop": "T-L-Kp"}
        return replace(panel, series={other.get(n, n): v for n, v in panel.series.items()})

    figures = {figure.number: figure for figure in result("joint-storage").figures}
    mixed_up = {n: replace(f, panels=list(map(swapped, f.panels))) for n, f in figures.items()}
    assert judged(figures)["T-L-Kp beats T-G-Pop"] in ("holds", "undecided")
    assert judged(mixed_up)["T-L-Kp beats T-G-Pop"] == "fails"


def test_d2d_against_closed_forms():
    assert_complete(result("d2d"), [2, 3])
    assert means("d2d", "3b")["Optimum, M = 0 MB"][0] == pytest.approx(30)
    shares = means("d2d", "3d")
    assert shares["Optimum, M = 0 MB"][0] == pytest.approx(100)
    assert (shares["Optimum, M = 50 MB"] <= shares["Greedy, M = 50 MB"] + 1e-9).all()
    for name, by_rank in means("d2d", "2b").items():
        assert by_rank.mean() == pytest.approx(means("d2d", "2d")[name].mean())
        assert (by_rank + means("d2d", "2a")[name] <= 100).all()


def test_social_against_closed_forms():
    assert_complete(result("social"), [3, 4, 5, 6, 7])
    delays, traffic = means("social", "3b"), means("social", "6a")
    assert all((delay >= delays["Exhaustive optimum"] - 1e-12).all() for delay in delays.values())
    assert delays["Algorithm 1"][-1] == 0
    assert means("social", "5f")["Algorithm 1"][-1] == pytest.approx(100 / 1400)
    assert traffic["Seed all"] == pytest.approx(1400)
    assert (traffic["Exhaustive optimum"] <= traffic["Algorithm 1"]).all()
    # Once all hold the content, each of the four copies only pays 0.1 per byte.
    assert np.diff(means("social", "7")["Copies kept everywhere"])[-1] == pytest.approx(-40)


def test_ndn_against_closed_forms():
    assert_complete(result("ndn"), [5])
    for name, alone in means("ndn", "5a").items():
        # With one user per F-AP there is no neighbour to ask.
        assert alone[0] == means("ndn", "5b")[name][0]
        assert alone[-1] > means("ndn", "5b")[name][-1]
        requests = means("ndn", "5g")[name] / alone
        assert requests == pytest.approx(24 * 50 * np.arange(5, 31, 5), rel=0.1)
        assert 100 * means("ndn", "5c")[name] / requests == pytest.approx(means("ndn", "5i")[name])


def test_made_up_requests_have_the_papers_totals():
    cells, videos = cooperative.made_up(0)
    assert (len(videos), len(set(videos.tolist())), cells.max()) == (122_280, 77_414, 3)


def test_cooperative_without_a_trace(monkeypatch):
    monkeypatch.setattr(cooperative, "VIDEOS", 800)
    monkeypatch.setattr(cooperative, "REQUESTS", 2000)
    monkeypatch.setattr(cooperative, "VIDEO_MB", 2000.0)
    found = cooperative.run(Plan([0, 1], quick=True, time_limit_s=1))
    assert_complete(found, [4, 5])
    top = np.sort(np.bincount(cooperative.made_up(1).videos))[::-1]
    hits, _, backhaul = (panel.series for panel in found.figures[0].panels)
    assert hits["Cloud only"][1, -1] == pytest.approx(100 * top[:200].sum() / 2000)
    assert hits["Edge only"][1, -1] == pytest.approx(100 * top[:50].sum() / 2000)
    assert backhaul["CHC"] == pytest.approx((100 - hits["CHC"]) * 40)


def test_the_table_has_the_points_that_are_drawn():
    figure = result("d2d").figures[-1]
    rows, drawn = list(reproduce_plot.rows(figure)), reproduce_plot.draw(figure, "")
    points = [
        (panel.name, line.get_label(), *point)
        for panel, axes in zip(figure.panels, drawn.axes, strict=True)
        for line in axes.lines
        for point in line.get_xydata()
    ]
    assert points == [(row["panel"], row["series"], row["x"], row["mean"]) for row in rows]
    band = drawn.axes[0].collections[0].get_paths()[0].vertices[:, 1]
    assert set(band) == {row[end] for row in rows[:9] for end in ("low", "high")}
    assert len({line.get_marker() for line in drawn.axes[-1].lines}) == 6


@pytest.mark.parametrize(
    ("relation", "limit", "expected"),
    [
        ("below", 4, "met"),
        ("below", 3, "open"),
        ("below", 0.5, "missed"),
        ("above", 0.5, "met"),
        ("above", 1.5, "open"),
        ("above", 4, "missed"),
        ("at most", 4, "met"),
        ("at most", 0.5, "missed"),
        ("at least", 0.5, "met"),
        ("at least", 4, "missed"),
        ("within", 4, "met"),
        ("within", 2.5, "open"),
        ("within", 0.5, "missed"),
        ("equal to", 2, "open"),
        ("equal to", 4, "missed"),
    ],
)
def test_a_case_is_judged_by_its_interval(relation, limit, expected):
    values = np.array([1.5, 2, 2.5])
    assert estimate(values)[1:] == pytest.approx(stats.t.interval(0.95, 2, 2, stats.sem(values)))
    assert outcome(Check("", {}, relation, limit), values) == expected


@pytest.mark.parametrize(
    ("cases", "expected"),
    [
        ([[-1], [-2, -2]], "holds"),
        ([[-1], [1]], "holds in part"),
        ([[1], [-1, 1]], "fails"),
        ([[-1e-15]], "fails"),
        ([[-1], [-1, 1]], "undecided"),
        ([[np.nan]], "undecided"),
    ],
)
def test_verdicts(cases, expected):
    named = {str(case): np.array(values, dtype=float) for case, values in enumerate(cases)}
    claims = [Claim("Fig. 1", "It falls", [Check("the change", named, "below", 0)])]
    assert [row["verdict"] for row in reproduce_claims.claim_rows(claims)] == [expected]
    assert f"**{expected}**" in reproduce_claims.as_markdown(claims)
    assert f" {expected}  " in reproduce_claims.as_text(claims)


def test_the_interval_of_a_ratio_covers_the_true_one():
    rng = np.random.default_rng(0)
    base = rng.uniform(1, 3, (40, 400))
    values = 3 * base + rng.normal(1, 1, base.shape)
    found = np.array([estimate(column) for column in ratio(values, base).T])
    assert found[:, 0] == pytest.approx(values.sum(axis=0) / base.sum(axis=0))
    assert 0.92 < ((found[:, 1] < 3.5) & (found[:, 2] > 3.5)).mean() < 0.98
    assert np.isnan(change(np.ones(2), np.zeros(2))).all()


def test_comparisons_point_the_right_way():
    series = {"a": np.array([[1.0, 2, 1]]), "b": np.array([[2.0, 2, 4]])}
    panels = [Panel("1a", "", "", "", [1, 2, 3], series)]
    assert np.ravel(list(against(panels, ["a"], ["b"]).values())).tolist() == [-0.5, 0, -0.75]
    assert np.ravel(list(steps(panels, ["a"]).values())).tolist() == [1, -0.5]
    assert steps(panels, ["b"], ends_only=True) == {"Fig. 1a from 1 to 3: b": 1}


def test_a_programme_that_is_stopped_is_reported_with_its_bound(monkeypatch):
    answers = iter([Solution(None, 5, 5, True), Solution(None, 10, 9), Solution(None, 8, 4)])
    monkeypatch.setattr(reproduction, "solve", lambda *_: next(answers))
    exact = ExactSolver(2)
    exact(None)
    assert "proven optimality" in exact.note()
    exact(None), exact(None)
    assert exact.note().startswith("2 of 3 integer programmes were not proven optimal within 2 s")
    assert "a cost of 8 over a proven bound of 4" in exact.note()


@pytest.fixture
def trace(tmp_path):
    """Object k of 200 is requested 200 // k times."""
    objects = [k for k in range(1, 201) for _ in range(200 // k)]
    path = tmp_path / r"$\nonsense$.csv"
    path.write_text("time,object\n" + "".join(f"{t},v{k}\n" for t, k in enumerate(objects)))
    return path


def test_the_command_on_a_trace(command, trace, tmp_path):
    out = tmp_path / "out"
    out.mkdir()
    (out / "cooperative-fig4.csv").write_text("mine")
    (out / "cooperative-notes.txt").write_text("mine too")
    arguments = "reproduce", "cooperative", "--out", out, "--trace", trace, "--quick"
    status, _, error = command(*arguments)
    assert (status, (out / "cooperative-fig4.csv").read_text()) == (2, "mine")
    assert "--overwrite" in error

    status, printed, _ = command(*arguments, "--overwrite")
    assert status == 0
    listed = json.loads((out / "cooperative-run.json").read_text())["files"]
    assert {path.name for path in out.iterdir()} == {*listed, "cooperative-notes.txt"}
    assert (out / "cooperative-fig5.png").read_bytes().startswith(b"\x89PNG")
    assert (out / "cooperative-fig5.pdf").read_bytes().startswith(b"%PDF")

    counts = 200 // np.arange(1, 201)
    rows = [row for row in read(out / "cooperative-fig4.csv") if row["panel"] == "4a"]
    hits = {row["series"]: float(row["mean"]) for row in rows}  # at the largest size: 48 slots
    assert hits["Cloud only"] == pytest.approx(100 * counts[:48].sum() / counts.sum())
    assert {row["low"] for row in rows} == {""}
    headline = read(out / "cooperative-claims.csv")[0]
    assert float(headline["least"]) == pytest.approx(hits["CHC"] / hits["Edge only"] - 1)
    assert headline["verdict"] == "fails"
    assert " 1  fails" in printed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("ndm --out out", "did you mean 'ndn'"),
        ("ndn", "--out"),
        ("ndn --out=", "needs the name of a folder"),
        ("ndn --out few.csv", "not a writable folder"),
        pytest.param("ndn --out " + "x" * 300, "cannot write", id="long name"),
        ("ndn --out out --instances 1", "from 2 to"),
        ("ndn --out out --seed -1", "seeds must lie"),
        ("d2d --out out --time-limit nan", "positive number"),
        ("ndn --out out --trace few.csv", "use no trace"),
        ("ndn --out out --set users=3", "only says how to read"),
        ("cooperative --out out --trace few.csv", "has 2 objects, and these figures need 124"),
        ("cooperative --out out --trace none.csv", "none.csv"),
        ("cooperative --out out --trace few.csv --seed 1", "one instance"),
        ("cooperative --out out --trace few.csv --set trace_colums=a", "trace_columns"),
        ("cooperative --out . --trace cooperative-cases.csv --overwrite", "is being read"),
    ],
)
def test_bad_input(command, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "few.csv").write_text("time,object\n1,a\n2,b\n3,a\n")
    status, _, error = command("reproduce", *arguments.split())
    assert status == 2
    assert message in error
    assert [path.name for path in tmp_path.iterdir()] == ["few.csv"]
