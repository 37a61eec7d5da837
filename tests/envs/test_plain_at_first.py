"""A kernel that may run as Python gives the bits of its machine code."""

import copy
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from edgecache.envs.budgets import fill_budgets
from edgecache.envs.caches.stores import RULES
from edgecache.envs.compiler import Kernel
from edgecache.envs.registry import make_env

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def bits(value):
    if isinstance(value, tuple):
        return [bits(each) for each in value]
    if not isinstance(value, np.ndarray):
        return value
    if value.dtype.names:  # The padding between the fields holds anything.
        return [bits(value[name]) for name in value.dtype.names]
    return value.dtype, value.shape, value.tobytes()


def both_ways(kernel, *arguments):
    """The machine code's result, having checked it and all that was written against Python's."""
    copies = copy.deepcopy(arguments)
    result = kernel(*arguments)
    assert bits(kernel.run_plain(*copies)) == bits(result), kernel
    assert bits(copies) == bits(arguments), kernel
    return result


def test_in_episodes(small, write_trace):
    runs = [(env_id, small(env_id)) for env_id in ("JointStorage-v0", "D2DCaching-v0")]
    few = {"rrhs": 4, "pools": 2, "contents": 12}
    runs += [
        ("JointStorage-v0", few | {"periods": 200, "flash_crowds": 3, "lifetime_hours": 9}),
        ("JointStorage-v0", few | {"periods": 30, "period": 20_000, "drift_hours": 3.3}),
        ("JointStorage-v0", {"trace": str(write_trace()), "periods": 5, "contents": 10}),
    ]
    on_trace = {"trace": str(write_trace()), "periods": 3, "contents": 10}
    for env_id in ("CooperativeCaching-v0", "NDNFog-v0"):
        runs += [(env_id, small(env_id)), (env_id, on_trace), (env_id, {"periods": 1})]
    runs += [
        ("CooperativeCaching-v0", small("CooperativeCaching-v0") | {"share_capacity": True}),
        ("NDNFog-v0", small("NDNFog-v0") | {"period": 1}),  # Interests wait for one another.
    ]
    envs = [(make_env(env_id, **settings), ()) for env_id, settings in runs]
    ndn = make_env("NDNFog-v0", **small("NDNFog-v0") | {"periods": 2})
    strategies = [("rate-hop",), ("lcd",), ("prob",), *(("lce", rule) for rule in RULES)]
    envs += [(ndn, strategy) for strategy in strategies]

    def play():
        for env, strategy in envs:
            env.reset(seed=1)
            if strategy:
                env.use(*strategy)
            env.action_space.seed(1)
            while not any(env.step(env.action_space.sample())[2:4]):
                pass

    places = [
        (module, name, value)
        for module_name, module in sys.modules.items()
        if module_name.startswith("edgecache")
        for name, value in vars(module).items()
        if isinstance(value, Kernel) and value.plain_at_first
    ]
    checked = set()

    def checking(kernel):
        return lambda *arguments: checked.add(kernel) or both_ways(kernel, *arguments)

    play()  # A kernel that calls another must be compiled before that one's name is taken.
    with pytest.MonkeyPatch.context() as patch:
        for module, name, kernel in places:
            patch.setattr(module, name, checking(kernel))
        play()
    assert checked == {kernel for _, _, kernel in places}


@given(
    arrays(np.float32, (4, 9), elements=st.floats(width=32) | st.sampled_from([0, 0.5, 1])),
    arrays(float, 9, elements=st.floats(0, 9)),
    arrays(float, 2, elements=st.floats(0, 40)),
)
def test_filling_with_any_scores(scores, sizes, limits):
    both_ways(fill_budgets, scores, sizes, np.array([0, 0, 0, 1]), limits)
