import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from edgecache.envs.registry import ENVIRONMENTS

CASE = Path(__file__).parents[1] / "cases" / "joint-storage.json"


def test_list_fits_one_screen(command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    status, text, _ = command("list")
    assert status == 0 and all(env_id in text for env_id in ENVIRONMENTS)
    assert sum(len(line) // 81 + 1 for line in text.splitlines()) <= 23


def test_list_describes_one_environment(command):
    status, text, _ = command("list", "JointStorage-v0")
    assert status == 0 and "rate-hop" not in text
    assert all(word in text for word in ["t-l-kp", "optimal", "flash-crowds", "rrh_budget"])


@pytest.mark.parametrize("policy", ["optimal", "t-g-pop"])
def test_solve(command, policy, tmp_path):
    status, text, _ = command("solve", CASE, "--policy", policy, "--json", tmp_path / "out.json")
    result = json.loads((tmp_path / "out.json").read_text())
    assert status == 0 and f"cost: {result['cost']:.10g}" in text
    sizes = json.loads(CASE.read_text())["sizes"]
    volumes = [sum(sizes[f] for f in held) for held in result["placement"]["rrh"]]
    assert result["allocation"]["rrh"] == pytest.approx(volumes)
    if policy == "optimal":
        assert result["proven_optimal"] and result["bound"] == pytest.approx(8810.019080)
    else:
        assert "bound" not in result and result["cost"] > 8810.02


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("trian", "did you mean 'train'"),
        ("train --env JointStorge-v0", "did you mean 'JointStorage-v0'"),
        ("train --step 5", "did you mean --steps"),
        ("train --steps 0", "steps must lie"),
        ("train --seed -1", "seed must lie"),
        ("train --set split=test", "training uses the train part"),
        ("train --policies tund", "did you mean 'tuned'"),
        ("train --agent direct --set rrhs=1000 --set contents=5000", "on a smaller network"),
        ("compare --policies t-l-kb", "did you mean 't-l-kp'"),
        ("compare --policies ppo", "--model"),
        ("compare --set rrh=3", "did you mean 'rrhs'"),
        ("compare --set rrhs=0", "rrhs = 0: should be greater than or equal to 1"),
        ("compare --set rrhs=many", "rrhs = 'many'"),
        ("compare --set rrhs=true", "rrhs = True"),
        ("compare --set zipf=nan", "zipf = nan"),
        ("compare --set rrh_budget=-1", "rrh_budget = -1"),
        ("compare --set rrhs=2 --set pools=3", "only 2 RRHs"),
        ("compare --set split=tset", "did you mean 'test'"),
        ("compare --set rrhs", "KEY=VALUE"),
        ("compare --set rrhs=90000 --set contents=900000", "cells x contents"),
        ("compare --set rrhs=99999 --set pools=99999 --set contents=1", "RRHs x pools"),
        ("compare --set period=1e9", "flash crowds"),
        ("compare --episodes 0", "episodes must"),
        ("compare --episodes 999999999", "episodes must"),
        ("compare --trace absent.csv", "absent.csv"),
        ("compare --config absent.toml", "absent.toml"),
        ("compare --model absent", "absent"),
        ("compare --json .", "is a folder"),
        ("compare --plot out.pgn", "did you mean 'png'"),
        ("list Joint", "did you mean 'JointStorage-v0'"),
        ("solve absent.json --policy optimal", "absent.json"),
        ("solve CASE --policy optimum", "did you mean 'optimal'"),
        ("solve CASE --policy optimal --time-limit 0", "--time-limit"),
    ],
)
def test_bad_input_exits_with_2_names_the_cause_and_leaves_nothing(
    command, line, cause, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    status, _, error = command(*(CASE if word == "CASE" else word for word in line.split()))
    assert status == 2 and cause in error
    assert list(tmp_path.iterdir()) == []


def test_a_trace_in_a_settings_file_is_found_beside_it(command, write_trace, tmp_path):
    write_trace("requests.csv")
    (tmp_path / "s.toml").write_text('trace = "requests.csv"')
    status, text, _ = command("compare", "--config", tmp_path / "s.toml", "--policies", "gateway")
    assert status == 0 and "40 periods" in text


def test_a_result_never_replaces_an_input(command, write_trace, tmp_path):
    trace, instance = write_trace(), shutil.copy(CASE, tmp_path)
    for line in (["compare", "--trace", trace], ["solve", instance, "--policy", "gateway"]):
        status, _, error = command(*line, "--json", trace if "compare" in line else instance)
        assert status == 2 and "will not be overwritten" in error


def test_compare_runs_as_a_script():
    script = Path(__file__).parents[2] / "eval" / "compare.py"
    done = subprocess.run([sys.executable, script, "--env", "x"], capture_output=True, text=True)
    assert done.returncode == 2 and done.stderr.startswith("error: unknown environment 'x'")


def test_help_lists_the_commands_without_loading_their_libraries():
    code = "import atexit, sys; from edgecache.cli import main; atexit.register(print, sys.modules)"
    shown = subprocess.check_output([sys.executable, "-c", f"{code}; main(['--help'])"], text=True)
    assert "reproduce" in shown and "'gymnasium'" in shown
    assert not [name for name in ("pydantic", "numba", "torch", "scipy") if f"'{name}'" in shown]
