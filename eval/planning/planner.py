"""The model or policy that makes the plans."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from edgecache.baselines import baselines_of, make_policy
from edgecache.envs.planned import PlannedEnv
from edgecache.envs.signatures import Action, AnyPolicy
from edgecache.eval.playing.models import SHIPPED
from edgecache.eval.playing.own_file import OwnFile
from edgecache.eval.playing.rollout import Wrapped, reset_policy
from edgecache.inputs.errors import InputError

Own = OwnFile | Callable[[PlannedEnv], object] | None


class Planner(NamedTuple):
    name: str
    kind: str
    policy: AnyPolicy
    notes: list[str]


@dataclass(frozen=True)
class Choice:
    """At most one of a model, a built-in policy and one's own. With none, it is the generalist."""

    model: str | Path | None
    policy: str | None
    own: Own
    device: str

    def __post_init__(self) -> None:
        given = [name for name in ("model", "policy", "own") if getattr(self, name) is not None]
        if len(given) > 1:
            raise InputError(f"{given[0]} and {given[1]} exclude each other; give one")
        if not isinstance(self.model, str | os.PathLike | None):
            raise InputError("model takes one run folder; give yours as own=lambda env: model")
        if self.policy is not None and not isinstance(self.policy, str):
            raise InputError("policy takes a built-in's name; give yours as own=lambda env: policy")
        if not (self.own is None or isinstance(self.own, OwnFile) or callable(self.own)):
            raise InputError("own takes a function of the environment: own=lambda env: policy")

    def planner(self, env: PlannedEnv) -> Planner:
        """The chosen policy, made for `env`."""
        if self.policy is not None:
            planner = _built_in(self.policy, env)
        elif self.own is not None:
            planner = _own(self.own, env)
        else:
            planner = _model("generalist" if self.model is None else self.model, env, self.device)
        if self.device != "cpu" and (self.policy is not None or self.own is not None):
            planner.notes.append(f"device={self.device} was not used: it is for a model.")
        return planner._replace(policy=_Placing(planner.name, planner.policy, env))


def _built_in(name: str, env: PlannedEnv) -> Planner:
    baseline = baselines_of(type(env)).get(name)
    if baseline is None:
        make_policy(name, env)  # raises, with the nearest name
    assert baseline is not None
    if baseline.kind == "oracle":
        raise InputError(f"{name} knows the coming requests, so it cannot make a plan")
    if baseline.kind == "reactive":
        raise _no_placement(name)
    try:
        policy = make_policy(name, env)
    except InputError as error:
        if baseline.kind not in ("tuned", "smoothed"):
            raise
        raise InputError(f"{name} is searched on the log's earlier part, but {error}") from error
    return Planner(name, baseline.kind, policy, [])


def _own(own: Own, env: PlannedEnv) -> Planner:
    from edgecache.eval.playing.own import own_entrants

    assert own is not None
    name = own.name if isinstance(own, OwnFile) else "own"
    if name in baselines_of(type(env)):
        raise InputError(f"the name {name!r} is taken by a built-in policy")
    given = own if isinstance(own, OwnFile) else own(env)
    entrants, notes = own_entrants({name: given}, env, keep_wrappers=False)
    policy, *others = entrants[name].runs
    if others or isinstance(policy, Wrapped):
        raise InputError(f"policy {name!r}: plans come from a single policy, without wrappers")
    return Planner(name, "learned", policy, notes)


def _model(model: str | Path, env: PlannedEnv, device: str) -> Planner:
    from edgecache.agents import load_agent

    shipped = model in SHIPPED
    name = str(model) if shipped else "ppo"
    agent = load_agent(model, env, device)
    differences = ", ".join(agent.differences(env))
    notes = [f"{name} was trained with: {differences}."] if differences else []
    record = agent.record
    data = record.data.partition("+")[0] if record else ""  # without the network's file
    if record and data and not shipped:
        held_out = record.settings.get("test_share", 0) >= env.settings.test_share
        if data != env.demand.fingerprint or not held_out:
            notes.append(
                f"If {name} was trained on this log's recent past, its backtest flatters it."
            )
    return Planner(name, "learned", agent, notes)


@dataclass(frozen=True)
class _Placing:
    """A policy that is refused as soon as it hands the caches over to a replacement rule."""

    name: str
    policy: AnyPolicy
    env: PlannedEnv

    def reset(self) -> None:
        reset_policy(self.policy)

    def __call__(self, observation: object) -> Action:
        action = self.policy(observation)
        if self.env.unattended:
            raise _no_placement(self.name)
        return action


def _no_placement(name: str) -> InputError:
    return InputError(
        f"policy {name!r} decides request by request, so it has no placement to plan; "
        "`edgecache compare` plays it"
    )
