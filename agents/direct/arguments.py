"""What becomes of Stable-Baselines3's arguments in `TwinPPO`: each is used, or gets a warning."""

import warnings
from numbers import Integral, Real
from typing import Any

from stable_baselines3 import PPO

from edgecache.agents.direct.networks import NETWORKS
from edgecache.agents.direct.twin_policy import TwinPolicy
from edgecache.envs.base import CachingEnv
from edgecache.envs.registry import ENVIRONMENTS, env_id_of
from edgecache.inputs.errors import InputError

USUAL_VF_COEF = 0.5  # Stable-Baselines3's default, at which a critic counts as a kind of decision
_NEVER_USED: dict[str, tuple[object, str]] = {
    "clip_range_vf": (None, "a critic's step is limited by clip_range"),
    "use_sde": (False, "each network has its own exploration noise"),
    "sde_sample_freq": (-1, "each network has its own exploration noise"),
    "rollout_buffer_class": (None, "it stores decisions, not steps"),
    "rollout_buffer_kwargs": ({}, "it stores decisions, not steps"),
}
"""Arguments of `PPO`, each with its default and the reason."""


def forget_placeholders(model: PPO, network: type[TwinPolicy]) -> None:
    """A file that holds its twins is from a release which stored these without using them."""
    for name, placeholder, meant in (
        ("n_steps", 2, None),
        ("batch_size", 2, None),
        ("gamma", 0.99, network.gamma),
        ("gae_lambda", 0.95, network.gae_lambda),
    ):
        if getattr(model, name) == placeholder:
            setattr(model, name, meant)
    model.rollout_buffer_class = None


def check_arguments(model: PPO, network: type[TwinPolicy]) -> None:
    """Refuse wrong values. Those that cannot apply get a warning, and their default."""
    for name in ("n_steps", "batch_size"):
        value = getattr(model, name)
        if value is not None and not (isinstance(value, Integral) and int(value) > 0):
            raise InputError(f"{name} must be a whole number above 0, not {value!r}")
    for name in ("gamma", "gae_lambda"):
        value = getattr(model, name)
        if not (isinstance(value, Real) and 0 <= float(value) <= 1):
            raise InputError(f"{name} must lie from 0 to 1, not at {value!r}")
    unused: dict[str, tuple[object, str]] = dict(_NEVER_USED)
    if not network.has_critic:
        reason = f"{network.__name__} has the twin as its baseline, and no critic"
        unused["gae_lambda"] = (network.gae_lambda, reason)
        unused["vf_coef"] = (USUAL_VF_COEF, reason)
    for name, (default, reason) in unused.items():
        if getattr(model, name) != default:
            warn_unused(name, reason)
            setattr(model, name, default)


def warn_unused(argument: str, reason: str) -> None:
    warnings.warn(f"TwinPPO does not use {argument}: {reason}", stacklevel=3)


def network_for(policy: type[TwinPolicy] | str, system: CachingEnv | None) -> type[TwinPolicy]:
    """`policy`, or for a name such as "MlpPolicy" the environment's own network."""
    if isinstance(policy, type) and issubclass(policy, TwinPolicy):
        return policy
    registration = ENVIRONMENTS.get(env_id_of(system)) if system else None
    if policy in PPO.policy_aliases and registration and registration.network in NETWORKS:
        network = NETWORKS[registration.network]
        warn_unused(f"the policy {policy!r}", f"it trains {network.__name__} in its place")
        return network
    raise InputError(
        f"TwinPPO needs a subclass of TwinPolicy, such as SharedPolicy, not {policy!r}"
    )


def with_decay(policy_kwargs: dict[str, Any] | None, weight_decay: float) -> dict[str, Any]:
    """`policy_kwargs`, with `weight_decay` among the optimiser's options unless it is there."""
    policy_kwargs = dict(policy_kwargs or {})
    options = policy_kwargs.get("optimizer_kwargs")
    # A user's own optimiser, with its own options, may know of no weight decay.
    if options is None or "optimizer_class" not in policy_kwargs:
        policy_kwargs["optimizer_kwargs"] = {"weight_decay": weight_decay} | (options or {})
    return policy_kwargs
