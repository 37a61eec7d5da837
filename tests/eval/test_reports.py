"""What is made from a comparison: pages, tables, charts, its JSON and its command."""

import base64
import csv
import io
import json
import shutil
import subprocess
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from markdown_it import MarkdownIt

from edgecache import InputError
from edgecache.envs.base import Metric
from edgecache.envs.registry import ENVIRONMENTS, environment_type
from edgecache.eval.comparison import Comparison
from edgecache.eval.reports.csv_file import as_csv
from edgecache.eval.reports.page import as_html
from edgecache.eval.reports.plot import CHARTS, hits_by_tier
from edgecache.eval.reports.table import tables
from edgecache.eval.stats.results import Outcome, PolicyResult
from edgecache.eval.stored import comparison_from, load_comparison
from edgecache.inputs.printable import printable

FORMAT_1 = Path(__file__).parents[1] / "runs" / "format-1" / "comparison.json"
NAMES = [
    "<b>x</b>&amp;",
    r"$\frac$ 5%",
    "=1+1",
    "_a_|*b*|`c`",
    "[d](e) ~~f~~",
    "{{ 7*7 }} #^",
    "g\n\x1b[2J",
    "é ε-缓存 -- \"'",
]
TIERS = (Metric("a_hit_ratio", "<i>$a$", "requests"), Metric("hit_ratio", "Hits", "requests"))


def made_up(names=NAMES, env="JointStorage-v0", **changes):
    """A comparison of four episodes, in which the first policy has three runs."""
    rng = np.random.default_rng(0)

    def run(level):
        steps = rng.uniform(level, level + 9, (4, 5))
        shares = {"a_hit_ratio": 0.25, "hit_ratio": 0.75}
        return PolicyResult("learned", [Outcome(s.sum(), shares, 0.5, s) for s in steps])

    policies = {name: run(10 + level) for level, name in enumerate(names)}
    policies[names[0]] = PolicyResult.of_runs([run(9), run(10), run(11)])
    policies["random"] = replace(run(30), kind="classic")
    settings = environment_type(env).settings_type.parse({"split": "test"}).model_dump(mode="json")
    notes = ["- <b>a note</b> \\end{document}", "1. # another\n\n    one"]
    given = env, settings, [3, 4, 5, 6], 4, [20.0] * 4, policies, names[-1], TIERS, notes
    return replace(Comparison(*given), **changes)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts, self.addresses = set(), [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, text):
        self.texts.append(text.strip())

    def files(self, media_type):
        found = dict.fromkeys(a for a in self.addresses if a.startswith(f"data:{media_type}"))
        return [base64.b64decode(address.partition(",")[2]).decode() for address in found]


def test_page_stands_alone_and_names_stay_text():
    result = made_up(versions={"<b>": "<b>"}, data="<b>", settings={"<b>": "<b>"})
    page = Page(as_html(result))
    assert not page.tags & {"b", "i", "script", "link", "iframe"}
    assert all(address.startswith("data:") for address in page.addresses)
    assert {*map(printable, NAMES + result.notes)} <= set(page.texts)
    assert {cell for table in tables(result) for row in table.rows for cell in row} <= {*page.texts}
    charts = page.files("image/svg+xml")
    assert len(charts) == 5
    for chart in charts:
        texts = {node.text for node in ElementTree.fromstring(chart).iterfind(".//{*}text")}
        assert {*map(printable, NAMES)} <= texts
    assert json.loads(page.files("application/json")[0]) == result.to_dict()


def test_markdown_renders_as_the_names():
    result = made_up()
    page = Page(MarkdownIt().enable(["table", "strikethrough"]).render(result.to_markdown()))
    assert page.tags == {"p", "table", "thead", "tbody", "tr", "th", "td"}
    assert {*map(printable, NAMES + result.notes)} <= set(page.texts)


def test_latex_escapes_names():
    lines = made_up().to_latex().splitlines()
    names = {line.split(" & ")[0].strip() for line in lines if " & " in line}
    assert {
        r"\$\textbackslash{}frac\$ 5\%",
        r"\textless{}b\textgreater{}x\textless{}/b\textgreater{}\&amp;",
        r"{[}d{]}(e) \textasciitilde{}\textasciitilde{}f\textasciitilde{}\textasciitilde{}",
        r"\{\{ 7{*}7 \}\} \#\textasciicircum{}",
    } <= names
    assert all(line.startswith("%") for line in lines if "document" in line or "another" in line)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(tmp_path):
    every = "".join(map(chr, range(0x400)))
    made_up([*NAMES, *(every[k : k + 64] for k in range(0, 0x400, 64))]).save_latex(
        tmp_path / "t.tex"
    )
    paper = r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{t}\end{document}"
    (tmp_path / "paper.tex").write_text(paper)
    command = ["pdflatex", "-halt-on-error", "-draftmode", "-interaction=nonstopmode", "paper"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout[-600:]


def test_csv_holds_the_figures_unrounded(tmp_path):
    result = made_up(["ours", "=theirs"])
    result.save_csv(tmp_path / "table.csv")
    rows = {
        row["policy"]: row
        for row in csv.DictReader(io.StringIO((tmp_path / "table.csv").read_text()))
    }
    ours, theirs = (result.policies[name].run_costs for name in ("ours", "=theirs"))
    assert float(rows["ours"]["difference"]) == pytest.approx((ours - theirs).mean(), rel=1e-12)
    assert float(rows["ours"]["iqm"]) == pytest.approx(np.sort(ours, axis=None)[3:9].mean())
    assert float(rows["'=theirs"]["chance_ours_wins"]) == pytest.approx((ours < theirs).mean())
    assert (rows["bound"]["mean_cost"], rows["bound"]["gap"]) == ("20.0", "")


def test_csv_text_is_no_formula_but_numbers_stay_numbers():
    cells = ["=a", " +a", "-a", "@a", "\t=a", "a;=b", "a-b", -1.5, np.int64(-2), None, np.nan]
    lines = list(csv.reader(io.StringIO(as_csv({"=k": cell, "n": 0} for cell in cells))))
    expected = ["'=k", "'=a", "' +a", "'-a", "'@a", r"\t=a", "a;'=b", "a-b", "-1.5", "-2", "", ""]
    assert [line[0] for line in lines] == expected


def test_tiers_come_from_the_metrics():
    def tiers(*metrics):
        found = hits_by_tier(made_up(["one"], metrics=metrics))
        return {label: shares[0] for label, shares in found}

    assert tiers(*TIERS) == {"<i>$a$": 0.25, "Other hits": 0.5}
    assert (tiers(TIERS[1]), tiers()) == ({"Hits": 0.75}, {})


def test_costs_of_nothing_make_a_page(tmp_path):
    free = PolicyResult("classic", [Outcome(0.0, {}, 0.1, np.zeros(1))])
    changes = {"seeds": [0], "independent_episodes": 1, "bound": [0.0], "metrics": ()}
    policies = {"a": free, "b": PolicyResult.of_runs([free, free])}
    result = made_up(["a"], policies=policies, **changes)
    page = Page(as_html(result))
    assert len(page.files("image/svg+xml")) == 1 and "50%" in page.texts
    with pytest.raises(InputError, match="no figures for the chart 'gap'"):
        result.save_plot(tmp_path / "gap.pdf", "gap")


def test_json_reads_back(tmp_path):
    result = made_up(models=["/a", "/b"], data="0123")
    result.save_json(tmp_path / "result.json")
    loaded = load_comparison(tmp_path / "result.json")
    assert (str(loaded), loaded.command()) == (str(result), result.command())
    for name, policy in result.policies.items():
        assert (loaded.policies[name].run_costs == policy.run_costs).all()
        assert loaded.policies[name].cost_by_step == pytest.approx(policy.cost_by_step)


def test_the_first_format_gives_its_figures_and_every_file(command, tmp_path):
    stored, again = json.loads(FORMAT_1.read_text()), load_comparison(FORMAT_1).to_dict()
    cost = stored["policies"]["ppo"]["mean_cost"]
    for name, policy in stored.pop("policies").items():
        assert again["policies"][name]["metrics"] == policy.pop("metrics")
        assert all(again["policies"][name][k] == pytest.approx(v) for k, v in policy.items())
    assert stored.items() <= again.items()

    flags = [x for f in ("report", "csv", "markdown", "latex") for x in (f"--{f}", tmp_path / f)]
    status, table, _ = command("compare", "--from", FORMAT_1, "--reference", "ppo", *flags)
    assert status == 0 and "vs ppo" in table and "RRH hits" in table
    for name in ("report", "markdown", "latex"):
        assert f"{cost:,.0f}" in (tmp_path / name).read_text()
    assert str(cost)[:10] in (tmp_path / "csv").read_text()
    assert "leaves out ppo" in (tmp_path / "report").read_text()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": 2}, "upgrade"),
        ({"seeds": [1]}, "1 seeds"),
        ({"reference": "x"}, "reference 'x'"),
        ({"bound": "x"}, "bound: .* list"),
        ({"policies": {"ppo": {"kind": "<b>"}}}, "policies.ppo.kind"),
        ({"metrics": [{"key": "x", "label": "x"}]}, "every metric"),
    ],
)
def test_a_damaged_comparison_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        comparison_from(json.loads(FORMAT_1.read_text()) | change)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--from", FORMAT_1, "--seed", 0], "takes no --seed"),
        (["--from", FORMAT_1, "--set", "zipf=1"], "takes no --set"),
        (["--from", "in.json", "--json", "in.json"], "is being read"),
        (["--from", FORMAT_1, "--reference", "pp"], "did you mean 'ppo'"),
        (["--csv", "out", "--latex", "./out"], "--csv and --latex both name"),
        (["--report", "."], "it is a folder"),
    ],
)
def test_bad_options_are_refused_before_any_work(arguments, cause, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, out, error = command("compare", *arguments)
    assert (status, out) == (2, "") and cause in error


@pytest.mark.parametrize("env_id", ENVIRONMENTS)
def test_command_names_a_scenario_and_leaves_defaults_out(env_id):
    result, model = made_up(["mine"], env_id), environment_type(env_id).settings_type
    rest = "--policies random --episodes 4 --seed 3"
    assert result.command() == f"edgecache compare --env {env_id} {rest}"
    large = model.parse({"scenario": "large", "split": "test"}).model_dump(mode="json")
    assert replace(result, settings=large).command().endswith(f"--scenario large {rest}")
    assert replace(result, env="Outside").command() is None


def test_curves_are_the_costs_of_the_steps():
    result = made_up(["ours", "theirs"])
    ours, theirs = (result.policies[name] for name in ("ours", "theirs"))
    steps = np.mean([e.step_costs for run in ours.runs for e in run.episodes], axis=0)
    each, so_far = (
        {line.get_label(): line.get_ydata() for line in CHARTS[chart](result).axes[0].lines}
        for chart in ("time", "cumulative")
    )
    assert each["ours"] == pytest.approx(steps)
    assert so_far["ours"][-1] == pytest.approx(100 * (ours.mean_cost / theirs.mean_cost - 1))
