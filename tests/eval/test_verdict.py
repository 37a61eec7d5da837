"""The sentence that opens a report, and the chart of the close contenders."""

import numpy as np
import pytest

from edgecache import Comparison, compare
from edgecache.envs.registry import ENVIRONMENTS
from edgecache.eval.reports.page import as_html
from edgecache.eval.reports.plot import CHARTS
from edgecache.eval.reports.verdict import verdict
from edgecache.eval.stats.results import Outcome, PolicyResult
from edgecache.eval.stored import comparison_from

TUNED = [100, 200, 100]


def made_up(reference=TUNED, **others):
    """Each of `others` is a kind and its costs."""
    policies = {
        name: PolicyResult(kind, [Outcome(cost, {}, 1.0) for cost in costs])
        for name, (kind, costs) in {"tuned": ("tuned", reference), **others}.items()
    }
    count = len(reference)
    seeds = list(range(count))
    return Comparison("X-v0", {}, seeds, count, [0.0] * count, policies, "tuned", (), [])


@pytest.mark.parametrize(
    ("costs", "expected"),
    [
        # Differences of -3, -4 and -5: the mean is -4, and Student's interval is 2.484 each way.
        ([97, 196, 95], "ppo costs 3.00% less than tuned (95% interval -4.86% to -1.14%)."),
        ([103, 204, 105], "ppo costs 3.00% more than tuned (95% interval +1.14% to +4.86%)."),
        ([90, 205, 99], "ppo cannot be told apart from tuned (-1.50%, 95% interval"),
        (TUNED, "ppo costs exactly as much as tuned."),
    ],
)
def test_only_an_interval_without_zero_decides(costs, expected):
    result = made_up(ppo=("learned", costs), oracle=("oracle", [1, 1, 1]))
    assert verdict(result).startswith(expected)
    for shown in (str(result), result.to_markdown(), result.to_latex(), as_html(result)):
        assert expected[:25] in shown


def test_the_verdict_admits_what_it_cannot_know():
    assert "rule out chance" in verdict(made_up([100], ppo=("learned", [50])))
    assert "costs nothing" in verdict(made_up([0], ppo=("learned", [50])))
    assert verdict(made_up(oracle=("oracle", [1, 1, 1]))).startswith("No policy without")
    two = made_up(a=("learned", [150] * 3), b=("learned", [140] * 3), c=("paper", [1] * 3))
    assert verdict(two).startswith("b, the cheapest of 2 learned policies,")


def test_close_contenders_fill_a_linear_axis():
    result = made_up(ppo=("learned", [99, 198.9, 99.1]), random=("classic", [300, 600, 300]))
    axes = CHARTS["differences"](result).axes[0]
    left, right = axes.get_xlim()
    low, high = np.array(result.difference("ppo")[1]) / np.mean(TUNED) * 100
    assert axes.get_xscale() == "linear" and left < low < high < 0 < right < 1
    assert [text.get_text() for text in axes.texts] == ["+200.0%"]


@pytest.mark.parametrize("env_id", ENVIRONMENTS)
def test_each_report_gives_the_network_and_the_unit(env_id, small):
    result = compare(env_id, policies=["random"], settings=small(env_id), episodes=1)
    text = " ".join(str(comparison_from(result.to_dict())).split())
    assert f"The network has {result.network}. Cost is in {result.cost_unit}." in text
