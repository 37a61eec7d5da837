"""The environments' docstrings are their reference, so they have to keep up with the code."""

import re

import pytest

from edgecache.envs.registry import ENVIRONMENTS, environment_type, make_env


def section(env_id, title):
    """Of the environment's docstring, or of the one that this refers to."""
    text = environment_type(env_id).__doc__
    if found := re.search(rf"## {title}\n(.*?)(## |\Z)", text, re.DOTALL):
        return found[1]
    return section(re.search(r"`(\w+-v\d+)`", text)[1], title)


def listed_keys(text):
    first_cells = re.findall(r"(?m)^ *\|([^|]*)\|", text)
    return set(re.findall(r"`(\w+)`", " ".join(first_cells)))


@pytest.mark.parametrize("env_id", ENVIRONMENTS)
def test_docstring_lists_exactly_the_keys_that_a_step_gives(env_id, small):
    env = make_env(env_id, **small(env_id))
    env.reset(seed=0)
    observation, *_, info = env.step(env.action_space.sample())
    assert listed_keys(section(env_id, "Info")) == set(info)
    keys = set(observation) if isinstance(observation, dict) else set()
    assert listed_keys(section(env_id, "Observations")) == keys
    assert all(field.description for field in env.settings_type.model_fields.values())
