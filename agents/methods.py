"""The ways of training, by the names that users and stored files give them."""

from collections.abc import Iterable
from importlib import import_module
from typing import NamedTuple

from edgecache.agents.method import Method
from edgecache.envs.registry import ENVIRONMENTS
from edgecache.inputs.errors import InputError, unknown_name


class _Entry(NamedTuple):
    agent: str
    """The name that `--agent` takes."""
    module: str
    """Offers `METHOD`. It is imported only when it is needed."""
    network: str | None
    """The name in run.json and model files. None stands for the names in direct/networks.py."""

    def method(self) -> Method:
        return import_module(self.module).METHOD


# The first that suits an environment is its default.
_ENTRIES = (
    _Entry("generalist", "edgecache.agents.generalist.method", "generalist"),
    _Entry("direct", "edgecache.agents.direct.method", None),
    _Entry("stock", "edgecache.agents.stock.per_copy", "per-copy"),
    _Entry("stock", "edgecache.agents.replacement", "replacement"),
)
OWN_NETWORKS = frozenset(entry.network for entry in _ENTRIES if entry.network)
"""The networks that `TwinPPO` does not train."""


def choose_method(env_id: str, agent: str | None, hyperparameters: Iterable[str] = ()) -> Method:
    """The way in which a new run trains.

    Args:
        env_id: the environment.
        agent: the name that the user gave. None takes the first that suits the environment and,
            if there is one, has all of `hyperparameters`.
        hyperparameters: the names of those that the user gave.
    """
    agents = list(dict.fromkeys(entry.agent for entry in _ENTRIES))
    if agent is not None and agent not in agents:
        raise unknown_name("agent", agent, agents)
    methods = [entry.method() for entry in _ENTRIES if agent in (None, entry.agent)]
    suited = [method for method in methods if method.refusal(env_id) is None]
    if not suited:
        others = [entry.agent for entry in _ENTRIES if not entry.method().refusal(env_id)]
        advice = f". Give --agent {' or '.join(others)}" if others else ""
        who = f"the agent {agent!r} cannot" if agent else "no agent can"
        raise InputError(f"{who} learn {env_id}: {methods[0].refusal(env_id)}{advice}")
    given = set(hyperparameters)
    fitting = [each for each in suited if given <= each.hyperparameters_type.model_fields.keys()]
    return (fitting or suited)[0]


def method_of(network: str) -> Method | None:
    """The way that trains and loads a stored `network`; None if this edgecache lacks it."""
    entry = _entry_of(network)
    return entry.method() if entry else None


def agent_of(network: str) -> str | None:
    """The name that `--agent` takes for a stored `network`."""
    entry = _entry_of(network)
    return entry.agent if entry else None


def _entry_of(network: str) -> _Entry | None:
    registered = {registration.network for registration in ENVIRONMENTS.values()}
    key = None if network in registered - OWN_NETWORKS else network
    return next((entry for entry in _ENTRIES if entry.network == key), None)
