"""A sweep's results as one table, with a row per policy, setting and seed."""

import json
from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean
from typing import Any

from edgecache.inputs.settings import FILE_SETTINGS
from edgecache.train.sweep.folder import Result

_OF_THE_MODEL = ("model", "train_seed", "train_steps", "train_settings", "run")


def rows(results: Sequence[Result]) -> Iterator[dict[str, Any]]:
    """A baseline that played beside several models gets one row, so that it is counted once."""
    names = dict.fromkeys(name for result in results for name in result.description["settings"])
    knobs = dict.fromkeys(name for each in results for name in each.description["hyperparameters"])
    seen = set()
    for result in results:
        about, comparison = result.description, result.comparison
        given = about["settings"]
        # Paths are shown as the sweep file has them, and other settings as they took effect.
        settings = comparison["settings"] | {name: given.get(name) for name in FILE_SETTINGS}
        for policy in about["policies"]:
            figures, model = comparison["policies"][policy], about if policy == "ppo" else {}
            row = {
                "grid": about["grid"],
                "env": about["env"],
                **{name: _cell(settings.get(name, given.get(name))) for name in names},
                "seed": about["seed"],
                "episodes": about["episodes"],
                "policy": policy,
                "kind": figures["kind"],
                **{name: _cell(model.get(name)) for name in _OF_THE_MODEL},
                **{name: model.get("hyperparameters", {}).get(name) for name in knobs},
            }
            against = about["job"] if comparison["reference"] == "ppo" else comparison["reference"]
            if (identity := (*row.values(), against)) not in seen:
                seen.add(identity)
                row |= _figures(figures, comparison) | {"job": about["job"]}
                yield row | {
                    f"mean_{key}" if key in row else key: fmean(values)
                    for key, values in figures["metrics"].items()
                }


def _figures(figures: Mapping[str, Any], comparison: Mapping[str, Any]) -> dict[str, Any]:
    low, high = figures["difference_interval"] or (None, None)
    return {
        "mean_cost": figures["mean_cost"],
        "bound": fmean(comparison["bound"]),
        "gap": figures["gap"],
        "reference": comparison["reference"],
        "difference": figures["difference"],
        "difference_low": low,
        "difference_high": high,
        "decision_ms": figures["decision_ms"],
    }


def _cell(value: Any) -> Any:
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False) if value else None
    return value
