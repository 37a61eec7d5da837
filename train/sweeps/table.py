"""A sweep's results as one table, with a row per policy, setting and seed."""

import json
from collections.abc import Iterator, Sequence

from edgecache.eval.stored import comparison_from
from edgecache.inputs.settings import FILE_SETTINGS
from edgecache.train.sweeps.folder import Result

_OF_THE_MODEL = ("model", "agent", "train_seed", "train_steps", "train_settings", "run")


def rows(results: Sequence[Result]) -> Iterator[dict[str, object]]:
    """A baseline that played beside several models gets one row, so that it is counted once."""
    varied = _names(results, "settings")
    hyperparameters = _names(results, "hyperparameters")
    any_own = any(result.description["own"] for result in results)
    seen = set()
    for result in results:
        about = result.description
        comparison = comparison_from(result.comparison)
        # Paths are shown as the sweep file has them, and other settings as they took effect.
        given = about["settings"]
        settings = given | comparison.settings | {name: given.get(name) for name in FILE_SETTINGS}
        *policies, bound = comparison.rows()
        for figures in sorted(policies, key=lambda row: about["policies"].index(row["policy"])):
            model = about if figures["policy"] == "ppo" else {}
            row = {
                "grid": about["grid"],
                "env": about["env"],
                **{name: _cell(settings.get(name)) for name in varied},
                "seed": about["seed"],
                "episodes": about["episodes"],
                "policy": figures["policy"],
                "kind": figures["kind"],
                **({"own": about["own"].get(figures["policy"])} if any_own else {}),
                **{name: _cell(model.get(name)) for name in _OF_THE_MODEL},
                **{name: model.get("hyperparameters", {}).get(name) for name in hyperparameters},
            }
            against = about["own"].get(comparison.reference, comparison.reference)
            if comparison.reference == "ppo":
                against = about["job"]
            identity = *row.values(), against
            if identity not in seen:
                seen.add(identity)
                del figures["runs"]  # each training seed has a row of its own
                row |= {"job": about["job"], "bound": bound["mean_cost"]}
                # A price such as `storage_cost` can share its name with what was paid at it.
                yield row | {f"mean_{k}" if k in varied else k: v for k, v in figures.items()}


def _names(results: Sequence[Result], table: str) -> list[str]:
    """Of all that any of the `results` has in that table of the sweep file."""
    return list(dict.fromkeys(name for result in results for name in result.description[table]))


def _cell(value: object) -> object:
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False) if value else None
    return value
