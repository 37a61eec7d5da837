import os
import threading

import pytest

from edgecache.envs.batched.threads import Threads, _Pace


@pytest.mark.parametrize("threads", [Threads(1), Threads(3), Threads(3, adaptive=True)])
@pytest.mark.parametrize("count", [0, 1, 2, 50])
def test_results_keep_the_order_of_the_items(threads, count):
    assert threads.each(hex, range(count)) == [hex(item) for item in range(count)]
    assert sum(threads.split(list, count), []) == list(range(count))  # noqa: RUF017
    threads.close()


def test_every_thread_works_and_a_helpers_error_reaches_the_caller():
    threads = Threads(3)
    all_three = threading.Barrier(3, timeout=60)

    def work(_):
        all_three.wait()
        if threading.current_thread() is not threading.main_thread():
            raise OverflowError

    with pytest.raises(OverflowError):
        threads.split(work, 9)
    threads.close()


def test_a_forked_child_starts_threads_of_its_own(monkeypatch):
    threads = Threads(2)
    parents = threads._started_pool()
    monkeypatch.setattr(os, "getpid", lambda: -1)
    assert threads._started_pool() is not parents


@pytest.mark.parametrize("most", [2, 3, 6, 64])
def test_the_pace_settles_on_the_fastest_number_and_follows_a_change(most):
    pace = _Pace(most)
    for fastest in (2, 1, most):
        chosen = []
        for _ in range(600):
            chosen.append(pace.choose())
            pace.record(chosen[-1], 1 + abs(chosen[-1] - fastest))
        assert chosen[-64:].count(fastest) == 62
