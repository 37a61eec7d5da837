"""The weights that come with the package: one forecaster, and a policy for each planner."""

from collections.abc import Mapping
from pathlib import Path

from torch import Tensor

from edgecache.agents.generalist.planner import Planner
from edgecache.agents.generalist.policy import GeneralistPolicy
from edgecache.agents.model import ANY_ENVIRONMENT, ModelRecord
from edgecache.agents.tensor_file import load_weights, write_tensors

SEEN_DATASETS = ("wikipedia", "movietweetings")
"""Those whose train part the shipped weights have seen."""
TRAINED_ON = f"randomised synthetic demand, and the train parts of {' and '.join(SEEN_DATASETS)}"


def write_shipped(path: Path, policies: Mapping[str, GeneralistPolicy], seed: int) -> None:
    """Store `policies`, by their planner's name. They all have the same forecaster."""
    forecaster = next(iter(policies.values())).forecaster
    tensors = forecaster.state_dict(prefix="forecaster.")
    for name, policy in policies.items():
        tensors |= policy.action_net.state_dict(prefix=f"{name}.")
    record = ModelRecord(
        env=ANY_ENVIRONMENT,
        network="generalist",
        settings={},
        data="",
        seed=seed,
        steps=0,
        validation_cost=0.0,
        remark=TRAINED_ON,
    )
    write_tensors(path, tensors, record.stored())


def load_shipped(
    policy: GeneralistPolicy, planner: type[Planner], weights: Mapping[str, Tensor], path: Path
) -> None:
    """Give `policy` its part of the `weights` that `write_shipped` stored at `path`."""
    for module, name in ((policy.forecaster, "forecaster"), (policy.action_net, planner.name)):
        own = {
            key.removeprefix(f"{name}."): tensor
            for key, tensor in weights.items()
            if key.startswith(f"{name}.")
        }
        load_weights(module, own, path)
