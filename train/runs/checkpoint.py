"""The state from which training continues exactly."""

from pathlib import Path

from torch import Tensor

from edgecache.agents.direct.method import as_learner
from edgecache.agents.direct.ppo import TwinPPO
from edgecache.agents.method import Learner
from edgecache.agents.tensor_file import load_weights, read_tensors, write_tensors
from edgecache.inputs.errors import InputError
from edgecache.inputs.settings import Checked

CHECKPOINT_FORMAT = 1


class Standing(Checked):
    """Where a run stands."""

    format: int = CHECKPOINT_FORMAT
    steps: int = 0
    rollouts: int = 0
    validated_at: int = -1
    """The step of the last validation."""
    best_cost: float | None = None
    remark: str = ""
    """For the model's record."""


def save_checkpoint(path: Path, model: Learner | TwinPPO, standing: Standing) -> None:
    learner = as_learner(model)
    policy = learner.model.policy
    tensors = {f"weights/{name}": value for name, value in policy.state_dict().items()}
    for name, parameter in policy.named_parameters():
        for key, value in policy.optimizer.state.get(parameter, {}).items():
            tensors[f"optimizer/{name}/{key}"] = value
    tensors |= {f"state/{name}": value for name, value in learner.state().items()}
    unused = set() if standing.remark else {"remark"}
    counters = {"steps": learner.model.num_timesteps, "rollouts": learner.rollouts}
    write_tensors(path, tensors, standing.model_dump(exclude=unused) | counters)


def restore_checkpoint(path: Path, model: Learner | TwinPPO) -> Standing:
    """Put `model` in the stored state; without a checkpoint it stays at the start."""
    if not path.exists():
        return Standing()
    tensors, record = read_tensors(path, CHECKPOINT_FORMAT)
    standing = Standing.parse(record, f"{path}: field")

    def under(prefix: str) -> dict[str, Tensor]:
        names = [name for name in tensors if name.startswith(prefix)]
        return {name.removeprefix(prefix): tensors[name] for name in names}

    learner = as_learner(model)
    policy = learner.model.policy
    load_weights(policy, under("weights/"), path)
    for name, parameter in policy.named_parameters():
        if state := under(f"optimizer/{name}/"):
            shapes = {"step": (), "exp_avg": parameter.shape, "exp_avg_sq": parameter.shape}
            if {key: value.shape for key, value in state.items()} != shapes:
                raise InputError(f"the optimiser's state in {path} does not fit the network")
            # Adam keeps its count of steps on the CPU, and the rest beside the weights.
            moved = {key: state[key].to(parameter.device) for key in ("exp_avg", "exp_avg_sq")}
            policy.optimizer.state[parameter] = state | moved
    learner.restore(standing.steps, standing.rollouts, under("state/"))
    return standing
