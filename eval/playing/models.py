"""The trained models of a comparison."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from edgecache.envs.base import CachingEnv
from edgecache.eval.playing.contest import Entrant
from edgecache.inputs.errors import InputError

Models = str | Path | Iterable[str | Path] | None
SHIPPED = ("pretrained", "generalist")
"""As text, these name models that come with the package, and no path."""


def listed(models: Models) -> list[str | Path]:
    if models is None:
        return []
    several = isinstance(models, Iterable) and not isinstance(models, str)
    places: list[Any] = list(models) if several else [models]  # type: ignore[arg-type]
    for place in places:
        if not isinstance(place, str | os.PathLike):
            raise InputError(
                f"model takes run folders or {' or '.join(SHIPPED)}, not a {type(place).__name__}; "
                'give a model of your own as compare(env, {"mine": model})'
            )
    return places


def place_of(model: str | Path) -> str:
    """How to name `model` from any folder."""
    return str(model) if model in SHIPPED else str(Path(model).absolute())


def load_models(
    models: list[str | Path], env: CachingEnv, device: str
) -> tuple[Entrant, list[str]]:
    """The models as the runs of one policy, and what a reader should know about them."""
    from edgecache.agents import load_agent

    agents = [load_agent(model, env, device) for model in models]
    records = [agent.record for agent in agents]
    for later, record in enumerate(records):
        first = records.index(record)
        if first != later:
            raise InputError(
                f"{models[first]} and {models[later]} are the same model; "
                "counted twice, it would make the intervals too narrow"
            )

    differences = [", ".join(agent.differences(env)) for agent in agents]
    notes = []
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
