"""Ctrl-C while HiGHS solves."""

import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pulp
import pytest

from edgecache.baselines import interrupts
from edgecache.baselines.ilp import minimise
from edgecache.baselines.interrupts import interruptible


def solver_threads():
    return [thread for thread in threading.enumerate() if thread.name == "edgecache-solver"]


def market_split():
    """Cornuéjols and Dawande's programme, on which branching takes hours."""
    model = pulp.LpProblem("split", pulp.LpMinimize)
    chosen = [model.add_variable(f"x{k}", cat=pulp.LpBinary) for k in range(60)]
    model += pulp.lpSum(chosen)
    for row in np.random.default_rng(0).integers(100, size=(7, 60)).tolist():
        model += pulp.lpDot(row, chosen) == sum(row) // 2
    return model


def test_ctrl_c_stops_the_search():
    model = market_split()

    def press_once_it_runs():
        while getattr(model, "solverModel", None) is None:
            time.sleep(0.01)
        time.sleep(0.2)
        signal.raise_signal(signal.SIGINT)

    # A process that a shell starts in the background inherits an ignored SIGINT.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            threading.Thread(target=press_once_it_runs, daemon=True).start()
            minimise(model, time_limit_s=60)
    finally:
        signal.signal(signal.SIGINT, before)
    for thread in solver_threads():
        thread.join()
    assert model.solverModel.getModelStatus().name == "kInterrupt"


def test_a_solver_that_cannot_stop_does_not_hold_up_the_exit():
    script = f"""
import atexit, runpy, signal, time
interruptible = runpy.run_path({interrupts.__file__!r})["interruptible"]
atexit.register(print, "cleaned up")
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    interruptible(lambda: (signal.raise_signal(signal.SIGINT), time.sleep(600)))
except KeyboardInterrupt:
    print("interrupted")
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=300)
    assert ended.stdout.decode().splitlines() == ["interrupted", "cleaned up"]
    assert ended.returncode == 130


def test_results_and_errors_reach_the_caller():
    assert interruptible(lambda: 3) == 3
    with pytest.raises(ZeroDivisionError):
        interruptible(lambda: 1 / 0)
