"""Sweeps on local workers. Most tests do the jobs in this process, to save starting workers."""

import csv
import json
import shutil
import signal
import subprocess
import sys
from concurrent.futures import Future
from pathlib import Path

import numpy as np
import pytest
from filelock import FileLock

from edgecache.agents import model
from edgecache.agents.tensor_file import read_tensors, write_tensors
from edgecache.baselines.caches import tuned
from edgecache.baselines.smoothing import Family
from edgecache.eval.compare import compare
from edgecache.inputs.errors import InputError
from edgecache.train.sweeps import local, read_results, run_sweep, schedule, work
from edgecache.train.sweeps.plan import read_plan

OLD_RUN = Path(__file__).parents[1] / "runs" / "format-1"
OLD_SWEEP = Path(__file__).parents[1] / "sweeps" / "format-1"
SMALL = "rrhs = 4\ncontents = 12\nusers = 60\nperiods = 4\n"
GRID = f'episodes = 2\npolicies = ["random", "t-l-kp"]\n[settings]\n{SMALL}'


@pytest.fixture
def sweep_file(tmp_path, monkeypatch):
    """Writes the sweep file. The current folder is another one, so that paths have to be right."""
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")

    def write(text):
        (tmp_path / "grid.toml").write_text(text)
        return tmp_path / "grid.toml"

    return write


@pytest.fixture
def in_process(monkeypatch):
    """Gives the jobs that were started."""
    started = []

    def submit(self, task, run_folder):
        started.append(task.job)
        future = Future()
        future.set_result(work.perform(task, run_folder))
        return future

    monkeypatch.setattr(local.LocalWorkers, "submit", submit)
    return started


def table():
    with Path("runs/grid/results.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def test_the_table_holds_what_compare_gives(sweep_file, in_process, write_trace, command):
    trace = write_trace("=1+1.csv")
    path = sweep_file(f"""seeds = [0, 7]\n{GRID}
        [[grid]]
        name = "@home"
        settings.scenario = ["steady", "drifting"]
        [[grid]]
        env = "ContentPlacement-v0"
        settings = {{ trace = "=1+1.csv", contents = 9 }}""")
    assert command("sweep", path)[0] == 0
    rows, results = table(), read_results("runs/grid")
    assert [(r["grid"], r["scenario"], r["trace"], r["seed"], r["policy"]) for r in rows] == [
        (*point, seed, policy)
        for point in [("'@home", "steady", ""), ("'@home", "drifting", ""), ("", "", "'=1+1.csv")]
        for seed in "07"
        for policy in ("random", "t-l-kp")
    ]
    settings = {"rrhs": 4, "contents": 9, "users": 60, "periods": 4, "trace": trace}
    direct = compare(
        "ContentPlacement-v0", policies="t-l-kp", episodes=2, seed=7, settings=settings
    )
    assert float(rows[-1]["mean_cost"]) == direct.policies["t-l-kp"].mean_cost
    assert float(rows[-1]["bound"]) == sum(direct.bound) / 2
    assert results[-1].comparison["settings"] == direct.settings
    assert results[-1].description["settings"]["trace"] == "=1+1.csv"


@pytest.mark.parametrize(
    ("env_id", "line", "values"),
    [
        ("JointStorage-v0", "link_costs = [1, 2, 8]", [[1, 2, 8]]),
        ("JointStorage-v0", "link_costs = [[1, 2, 8], [0, 1, 1]]", [[1, 2, 8], [0, 1, 1]]),
        ("JointStorage-v0", 'trace = ["a.csv", "b.csv"]', [["a.csv"], ["b.csv"]]),
        ("JointStorage-v0", 'trace = [["a.csv", "b.csv"], []]', [["a.csv", "b.csv"], []]),
        ("CooperativeCaching-v0", "edge_slots = [1, 2, [1, 2, 3, 4]]", [1, 2, [1, 2, 3, 4]]),
    ],
)
def test_settings_whose_values_are_lists(env_id, line, values, sweep_file, write_trace):
    write_trace("a.csv")
    write_trace("b.csv", changed_from=3)
    plan = read_plan(
        sweep_file(f'env = "{env_id}"\npolicies = "random"\n[settings]\n{SMALL}{line}')
    )
    found = [job.settings[line.split()[0]] for job in plan.jobs.values()]
    if line.startswith("trace"):
        found = [[Path(path).name for path in paths] for paths in found]
    assert found == values


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("format = 1", "describes no sweep"),
        ("format = 2", "upgrade edgecache"),
        ("polices = []", "did you mean 'policies'"),
        ("[[grid]]\nrrhs = 3", "'rrhs' is a setting"),
        ("grid = 3", "[[grid]]"),
        ("env = []", "nothing to run"),
        ("settings.rrhs = []", "nothing to run"),
        ('[[grid]]\n[[grid]]\nenv = "NDN"', "grid 2: unknown environment"),
        ("settings.rrhs = [4, 0]", "rrhs=0: setting rrhs = 0"),
        ("settings.rrhs = 2020-01-01", "setting rrhs"),
        ('settings.scenario = ["steady", "drift"]', "did you mean 'drifting'"),
        ('settings.trace = "missing.csv"', "no such file"),
        ('policies = ["lagrange"]', "did you mean 'lagrangian'"),
        ("policies = []", "no policy to compare"),
        ('policies = ["ppo"]', "needs a model"),
        ('policies = "random"\nreference = "tuned"', "unknown reference policy"),
        ("seeds = [0, 1]", "would share some"),
        ("seeds = [true]", "seeds[0]"),
        ("episodes = 0", "episodes must lie"),
        ('model = "nowhere"', "no run folder or model"),
        (f"env = 'NDNFog-v0'\nmodel = '{OLD_RUN.name}'", "was trained on JointStorage-v0"),
        ('own = "policy.py"', "FILE.py:NAME"),
        ('own = "missing.py:mine"', "policy 'mine': there is no file"),
        ('own = "broken.py:mine"', "policy 'mine': cannot read"),
        ('own = "policy.py:minE"', "did you mean 'mine'"),
        ('own = "policy.py:random"', "'random' is taken"),
        ('own = ["policy.py:mine", "policy.py:mine"]', "two policies the name"),
        ('own = "policy.py:mine"\nown_needs = "gone.zip"', "own_needs: there is no file"),
        ('agent = "stock"', "write train.agent"),
        ('train.agent = "drect"', "did you mean 'direct'"),
        ("whole = true", "'whole' is a setting"),
        ("train = 3", "true, false or a table"),
        ("train.seed = 1", "did you mean 'seeds'"),
        ("train.settings.rrhs = 0", "in training: setting rrhs"),
        ('train = { agent = "direct", hyperparameters.epochs = [1, 0] }', "epochs = 0"),
        ("".join(f"settings.{n} = {list(range(1, 51))}\n" for n in "abc"), "above the limit"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_file_is_refused_before_any_job(text, cause, sweep_file, in_process, command):
    path = sweep_file(text)
    shutil.copytree(OLD_RUN, path.with_name(OLD_RUN.name))
    path.with_name("policy.py").write_text("mine = random = print")
    path.with_name("broken.py").write_text("def mine(")
    status, _, error = command("sweep", path)
    assert status == 2 and cause in error
    assert not in_process and not Path("runs").exists()


def test_bad_flags_and_folders_are_refused(sweep_file, in_process, command, monkeypatch):
    path = sweep_file(GRID)
    Path("results.csv").write_text("mine")
    with FileLock("busy/.sweep.lock"):
        for flags, cause in [
            (["--workers", 0], "workers must"),
            (["--ray", "somewhere"], "HOST:PORT"),
            (["--out", "."], "which a sweep would replace"),
            (["--out", path], "not a writable folder"),
            (["--out", "busy"], "another sweep is running"),
        ]:
            status, _, error = command("sweep", path, *flags)
            assert status == 2 and cause in error
    monkeypatch.setitem(sys.modules, "ray", None)
    assert 'pip install ".[ray]"' in command("sweep", path, "--ray", "local")[2]
    assert not in_process and Path("results.csv").read_text() == "mine"
    with pytest.raises(InputError, match="not a sweep's folder"):
        read_results(".")


def test_only_new_changed_and_damaged_jobs_run(sweep_file, in_process, write_trace, command):
    write_trace()
    path = sweep_file(GRID + 'trace = "trace.csv"\nrrh_budget = [50, 90]')
    assert "2 to run, 0 done" in command("sweep", path, "--dry-run")[1]
    assert not in_process and not Path("runs").exists()
    first, before = run_sweep(path).ran, table()
    assert len(first) == 2 and run_sweep(path).ran == [] and table() == before

    path.with_name("trace.csv").rename(path.with_name("moved.csv"))
    sweep_file(GRID + 'rrh_budget = [90.0, 70, 50]\nzipf = 0.9\ntrace = "moved.csv"')
    assert "1 to run, 2 done" in command("sweep", path, "--dry-run")[1]
    assert len(run_sweep(path).ran) == 1 and len(table()) == 6

    Path(f"runs/grid/comparisons/{first[0]}.json").write_text("{}")
    Path(f"runs/grid/jobs/{first[1]}.json").write_text('{"form')
    assert sorted(run_sweep(path).ran) == sorted(first)
    write_trace("moved.csv", changed_from=35)
    assert len(run_sweep(path).ran) == 3


def test_results_of_other_code_are_named_and_rerun_on_request(sweep_file, in_process, monkeypatch):
    path = sweep_file(GRID)
    jobs = run_sweep(path).ran
    for module in (schedule, work):
        monkeypatch.setattr(module, "code_digest", lambda: "edited")
    kept = run_sweep(path)
    assert (kept.ran, kept.outdated) == ([], jobs) and "--refresh" in "".join(kept.lines())
    assert run_sweep(path, refresh=True).ran == jobs
    assert run_sweep(path, refresh=True).ran == []


def test_tuned_is_searched_once_without_a_shared_cache(
    sweep_file, in_process, monkeypatch, tmp_path
):
    searches, search = [], tuned._search
    monkeypatch.setattr(tuned, "_search", lambda *given: searches.append(1) or search(*given))
    monkeypatch.setenv("EDGECACHE_CACHE", str(sweep_file("")))  # a file: nothing can be kept there
    family = Family.search
    monkeypatch.setattr(Family, "search", lambda *given: searches.append(2) or family(*given))
    text = 'env = "CooperativeCaching-v0"\npolicies = ["tuned", "pcd-smoothed"]\nepisodes = 1\n'
    text += f"[settings]\n{SMALL}"
    run_sweep(sweep_file(f"seeds = [0, 1]\n{text}"))
    run_sweep(sweep_file(f"seeds = [0, 1, 2]\n{text}"))
    assert len(table()) == 6 and sorted(searches) == [1, 2]


def test_trained_and_given_models(sweep_file, in_process, tmp_path):
    shutil.copytree(OLD_RUN, tmp_path / "old")
    training = (
        'train = { agent = "direct", seeds = [0, 1], steps = 8, settings.scenario = "steady" }'
    )
    path = sweep_file(f'model = "old"\n{training}\n{GRID}zipf = 0.9')
    assert not run_sweep(path).failed
    rows = table()
    assert [(row["policy"], row["model"], row["train_seed"]) for row in rows] == [
        ("random", "", ""),
        ("t-l-kp", "", ""),
        ("ppo", "old", ""),
        ("ppo", "trained", "0"),
        ("ppo", "trained", "1"),
    ]
    given, _, trained = read_results("runs/grid")
    run = Path("runs/grid", rows[-1]["run"]).absolute()
    record = json.loads((run / "run.json").read_text())
    assert (record["seed"], record["settings"]["dynamics"]) == (1, False)
    assert trained.comparison["models"] == [str(run)]
    settings = given.comparison["settings"]
    direct = compare(model=tmp_path / "old", policies=[], episodes=2, settings=settings)
    assert float(rows[2]["mean_cost"]) == direct.policies["ppo"].mean_cost

    in_process.clear()
    shutil.copy(run / "model.safetensors", tmp_path / "old")
    run_sweep(path)
    assert [job.label.rpartition(", ")[2] for job in in_process] == ["ppo from old"]
    in_process.clear()
    run_sweep(sweep_file(path.read_text().replace(', "t-l-kp"', "")))
    assert [job.kind for job in in_process] == ["compare"] * 3
    in_process.clear()
    (run / "model.safetensors").unlink()
    assert not run_sweep(path).failed
    assert [job.kind for job in in_process] == ["train", "compare"]


def test_the_shipped_model_counts_by_its_weights(sweep_file, in_process, monkeypatch, tmp_path):
    shipped = tmp_path / "pretrained" / "JointStorage-v0.safetensors"
    shipped.parent.mkdir()
    shutil.copy(OLD_RUN / "model.safetensors", shipped)
    monkeypatch.setattr(model, "GENERALIST_FILE", shipped.with_stem("generalist"))
    path = sweep_file(f'model = "pretrained"\n{GRID}')
    assert len(run_sweep(path).ran) == 1 and not run_sweep(path).ran
    assert (
        read_results("runs/grid")[0].comparison["models"]
        == [table()[-1]["model"]]
        == ["pretrained"]
    )
    weights, record = read_tensors(shipped, model.MODEL_FORMAT)
    write_tensors(shipped, {name: value / 2 for name, value in weights.items()}, record)
    assert len(run_sweep(path).ran) == 1


def write_policy(folder, score):
    folder.mkdir(exist_ok=True)
    (folder / "scores.py").write_text(f"SCORE = {score}")
    (folder / "policy.py").write_text(
        "import numpy, scores\nNOTES = 'notes.txt'\n"
        "def mine(env): return lambda seen: numpy.full(env.action_space.shape, scores.SCORE)"
    )


def test_own_policies_count_by_their_files(sweep_file, in_process, tmp_path):
    write_policy(tmp_path / "a", -1.0)
    write_policy(tmp_path / "b", 0.5)
    (tmp_path / "b" / "notes.txt").write_text("read or not")
    top = f'reference = "mine"\n{GRID}'
    path = sweep_file(
        f'{top}[[grid]]\nown = "a/policy.py:mine"\n[[grid]]\nown = "b/policy.py:mine"'
    )
    first = run_sweep(path)
    assert ["b/notes.txt" in note for note in first.notes] == [True]
    settings = read_results("runs/grid")[0].comparison["settings"]
    expected = {}
    for name, score in (("a", -1.0), ("b", 0.5)):
        own = {"mine": lambda seen, score=score: np.full(seen["cached"].size, score)}
        result = compare(own=own, policies=[], episodes=2, settings=settings)
        expected[f"{name}/policy.py:mine"] = result.policies["mine"].mean_cost
    assert {row["own"]: float(row["mean_cost"]) for row in table() if row["own"]} == expected

    (tmp_path / "a").rename(tmp_path / "moved")
    sweep_file(path.read_text().replace("a/", "moved/"))
    assert run_sweep(path).ran == []
    write_policy(tmp_path / "moved", 0.25)  # only the neighbour changes
    assert len(run_sweep(path).ran) == 1
    sweep_file(path.read_text() + '\nown_needs = "b/notes.txt"')
    assert run_sweep(path).notes == []
    (tmp_path / "b" / "notes.txt").write_text("changed")
    (tmp_path / "moved" / "scores.py").write_text("SCORE = 1 / 0")
    last = run_sweep(path)
    (cause,) = last.failed.values()
    assert len(last.ran) == 1 and "policy 'mine'" in cause and "ZeroDivisionError" in cause


def test_a_whole_run_shares_its_searches_and_training_with_windows(sweep_file, write_trace):
    write_trace()
    path = sweep_file(
        'env = "edgecache:JointStorage-v0"\npolicies = ["tuned", "t-l-kp-smoothed"]\n'
        'episodes = 2\nseeds = [0, 2]\ntrain.agent = "direct"\n'
        f'[settings]\n{SMALL}trace = "trace.csv"\nwhole = [true, false]'
    )
    plan = read_plan(path)
    kinds = [job.kind for job in plan.jobs.values()]
    assert kinds == ["tune", "tune", "train", "compare", "compare", "compare"]
    assert [(entry["seed"], entry["episodes"]) for entry in plan.entries] == [
        (0, 1),
        (0, 2),
        (2, 2),
    ]
    assert ["uses neither episodes" in note for note in plan.notes] == [True]


def test_each_agent_is_a_job_of_its_own(sweep_file):
    def trainings(line):
        jobs = read_plan(sweep_file(f"{line}\n{GRID}")).jobs
        return {job.options["agent"]: key for key, job in jobs.items() if job.kind == "train"}

    named = trainings('train.agent = ["direct", "stock"]')
    assert len(set(named.values())) == 2
    ((default, key),) = trainings("train = true").items()
    assert trainings(f'train.agent = "{default}"') == {default: key}


def test_a_folder_of_the_first_release_opens_and_goes_on(in_process, tmp_path, monkeypatch):
    shutil.copytree(OLD_SWEEP, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    with Path("out/results.csv").open(newline="") as file:
        before = list(csv.DictReader(file))
    assert len(read_results("out")) == 7
    summary = run_sweep("grid.toml", "out")
    assert not in_process and len(summary.kept) == 9
    said = "\n".join(summary.lines())
    assert "trains the agent direct" in said and "without t-g-pop-smoothed" in said
    with Path("out/results.csv").open(newline="") as file:
        after = list(csv.DictReader(file))
    for column in ("job", "policy", "mean_cost", "run"):
        assert [row[column] for row in after] == [row[column] for row in before]

    next(Path("out/jobs").glob("train-*")).unlink()  # as if it had been stopped in training
    grid = Path("grid.toml")
    grid.write_text(grid.read_text().replace("train.steps", "train.seeds = [0, 1]\ntrain.steps"))
    assert not run_sweep(grid, "out").failed
    assert [job.kind for job in in_process].count("tune") == 0
    trained = [result for result in read_results("out") if result.description["run"]]
    assert [result.description["agent"] for result in trained] == ["direct", "direct"]
    (old_cost,) = [row["mean_cost"] for row in before if row["model"] == "trained"]
    assert trained[0].comparison["policies"]["ppo"]["cost"] == pytest.approx([float(old_cost)])
    assert not run_sweep(grid, "new", dry_run=True).notes


def test_a_failed_job_is_reported_and_the_rest_go_on(
    sweep_file, in_process, command, monkeypatch, capsys
):
    path = sweep_file(
        f"{GRID}[[grid]]\ntrain.steps = 8\ntrain.agent = 'direct'\n[[grid]]\nsettings.zipf = 1"
    )
    with monkeypatch.context() as patched:
        patched.setattr(work, "_train", lambda *_: 1 / 0)
        with pytest.raises(SystemExit, match="1"):
            command("sweep", path)
    output = capsys.readouterr().out
    assert "ZeroDivisionError" in output and "its train job failed" in output
    assert {row["zipf"] for row in table()} == {"1.0"}
    assert "Traceback" in next(Path("runs/grid/failures").glob("train-*")).read_text()
    assert "2 run, 1 done earlier, 0 failed" in command("sweep", path)[1]
    assert not list(Path("runs/grid/failures").iterdir())


def test_a_trace_that_changes_under_a_sweep_fails_its_jobs(
    sweep_file, in_process, write_trace, monkeypatch
):
    write_trace()
    perform = work.perform
    monkeypatch.setattr(work, "perform", lambda *a: write_trace(changed_from=9) and perform(*a))
    (cause,) = run_sweep(sweep_file(GRID + 'trace = "trace.csv"')).failed.values()
    assert "changed after the sweep began" in cause


def test_ctrl_c_keeps_what_has_finished(sweep_file, in_process, command, monkeypatch):
    path, perform = sweep_file(GRID + "zipf = [0.5, 1, 1.5]"), work.perform
    with monkeypatch.context() as patched:
        patched.setattr(
            work,
            "perform",
            lambda *a: signal.raise_signal(signal.SIGINT) if in_process[1:] else perform(*a),
        )
        previous = signal.signal(signal.SIGINT, signal.default_int_handler)
        status, _, error = command("sweep", path, "--workers", 1)
        signal.signal(signal.SIGINT, previous)
    assert status == 130 and "1 of 3 jobs are kept" in error and len(table()) == 2
    assert len(run_sweep(path).ran) == 2


def test_a_worker_that_dies_takes_only_its_job(sweep_file, monkeypatch, tmp_path):
    """The worker that lives also shows that it has our `sys.path`, and no standard input."""
    (tmp_path / "library").mkdir()
    (tmp_path / "library" / "elsewhere.py").write_text("from numpy import ones")
    monkeypatch.setattr(sys, "path", [*sys.path, str(tmp_path / "library"), tmp_path])
    (tmp_path / "policy.py").write_text(
        "import os, elsewhere\nassert os.path.samestat(os.fstat(0), os.stat(os.devnull))\n"
        "def mine(env): return lambda seen: elsewhere.ones(env.action_space.shape)"
    )
    start = local.LocalWorkers._worker
    victims = []

    def start_and_kill_the_first_three(self):
        worker = start(self)
        if len(victims) < 3:
            victims.append(worker)
            worker.kill()
        return worker

    monkeypatch.setattr(local.LocalWorkers, "_worker", start_and_kill_the_first_three)
    path = sweep_file(f'own = "policy.py:mine"\n{GRID}zipf = [0.5, 1]')
    summary = run_sweep(path, workers=1, retries=1)
    first, second = summary.jobs
    assert summary.ran == [second] and "its worker died" in summary.failed[first]


def test_a_killed_sweep_keeps_its_jobs_and_leaves_no_worker(sweep_file):
    path = sweep_file(f"{GRID}[[grid]]\n[[grid]]\nepisodes = 1000000")
    arguments = [sys.executable, "-m", "edgecache.cli", "sweep", path, "--workers", "1"]
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as sweep:
        try:
            assert any("done in" in line for line in sweep.stderr)
            sweep.kill()
            sweep.wait()
            # The worker holds the pipe too, so its end shows that the worker has gone.
            sweep.communicate(timeout=120)
        finally:
            sweep.kill()
    assert len(run_sweep(path, dry_run=True).kept) == len(read_results("runs/grid")) == 1


def test_a_setting_keeps_its_column_beside_a_measure_of_the_same_name(sweep_file, in_process):
    settings = "settings = { spectrum_split = 0.25, contents = 8, periods = 2 }"
    run_sweep(sweep_file(f'env = "D2DCaching-v0"\npolicies = "no-cache"\nepisodes = 1\n{settings}'))
    (row,), (result,) = table(), read_results("runs/grid")
    measured = result.comparison["policies"]["no-cache"]["metrics"]["spectrum_split"]
    assert (row["spectrum_split"], [float(row["mean_spectrum_split"])]) == ("0.25", measured)
