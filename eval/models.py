"""The trained models of a comparison."""

from collections.abc import Iterable
from pathlib import Path

from edgecache.envs.base import CachingEnv
from edgecache.eval.contest import Entrant
from edgecache.inputs.errors import InputError

Models = str | Path | Iterable[str | Path] | None


def listed(models: Models) -> list[str | Path]:
    return [] if models is None else [models] if isinstance(models, str | Path) else list(models)


def place_of(model: str | Path) -> str:
    """How to name `model` from any folder. The text "pretrained" is no path."""
    return "pretrained" if model == "pretrained" else str(Path(model).absolute())


def load_models(
    models: list[str | Path], env: CachingEnv, device: str
) -> tuple[Entrant, list[str]]:
    """The models as the runs of one policy, and what a reader should know about them."""
    from edgecache.agents import load_agent

    agents = [load_agent(model, env, device) for model in models]
    records = [agent.record for agent in agents]
    for later, record in enumerate(records):
        if (first := records.index(record)) != later:
            raise InputError(
                f"{models[first]} and {models[later]} are the same model; "
                "counted twice, it would make the intervals too narrow"
            )

    differences, notes = [", ".join(agent.differences(env)) for agent in agents], []
    if len(set(differences)) > 1:
        notes += [
            f"{model} was trained with: {found}."
            for model, found in zip(models, differences, strict=True)
            if found
        ]
    elif differences[0]:
        notes.append(f"ppo was trained with: {differences[0]}.")
    if len({record.seed for record in records if record}) < len(records):
        notes.append("Some runs of ppo share a seed, but the intervals count them as independent.")
    return Entrant("learned", list(agents)), notes
