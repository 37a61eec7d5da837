"""The widely randomised settings on which the shipped weights are trained."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from edgecache.agents.generalist.shipped import SEEN_DATASETS
from edgecache.envs.base import CachingEnv
from edgecache.envs.registry import environment_type, make_env
from edgecache.train.pretrain.news import log_uniform, write_news_trace

Settings = dict[str, Any]


def synthetic_env(env_id: str, rng: np.random.Generator, **fixed: object) -> CachingEnv:
    """An environment near one of its scenarios, or as often with all of its demand drawn anew.

    Args:
        env_id: the environment.
        rng: draws the settings.
        fixed: settings that are not drawn.
    """
    env_type = environment_type(env_id)
    scenarios = env_type.settings_type.scenarios
    start = env_type.settings_type.parse({"scenario": str(rng.choice(list(scenarios)))})
    settings = start.model_dump()
    spread = 0.15 if rng.random() < 0.5 else 0.6
    if spread > 0.5 and "zipf" in settings:
        settings |= _demand(rng, settings)
    settings |= _NETWORKS[env_type.system](rng, settings, spread)
    return make_env(env_id, **(settings | _refills(rng, settings, spread) | fixed))


def traces(
    env_id: str, count: int, folder: Path, rng: np.random.Generator, **fixed: object
) -> Iterator[CachingEnv]:
    """`count` environments on the train part of a trace: made-up news, and `SEEN_DATASETS`.

    Args:
        env_id: the environment.
        count: two in five are on the real data, with cells, period and sample drawn anew.
        folder: takes the made-up traces.
        rng: draws the traces and the settings.
        fixed: settings that are not drawn.
    """
    settings_type = environment_type(env_id).settings_type
    cells_setting = {"joint-storage": "rrhs", "cooperative": "rrhs", "ndn": "users"}
    cells = cells_setting.get(environment_type(env_id).system)
    for number in range(count):
        settings: Settings = {"contents": int(rng.choice([120, 300, 300, 300, 500]))}
        if number % 5 < 3:
            path = folder / f"{env_id}-{number}.csv"
            write_news_trace(path, 10.0 if cells else 1.0, rng)
            settings |= {"trace": path, "validation_share": 0.05, "test_share": 0.05}
        else:
            settings["dataset"] = SEEN_DATASETS[number % 5 - 3]
            usual = settings_type.parse(settings).model_dump()
            settings["period"] = usual["period"] * rng.choice([1, 1, 1, 2])
            if settings["dataset"] == "wikipedia":
                settings["trace_sample"] = _scaled(rng, usual["trace_sample"], 1.0)
            else:
                settings["period"] /= rng.choice([1, 2, 4])
            if cells:
                settings[cells] = round(log_uniform(rng, 2, 32))
        yield make_env(env_id, **(settings | fixed))


def replayed_env(env: CachingEnv, rng: np.random.Generator) -> CachingEnv:
    """`env`, which replays a trace, with its storage and refill price drawn anew."""
    settings = env.settings.model_dump()
    storage = {
        name: _scaled(rng, settings[name], 0.6)
        for name in _STORAGE
        if isinstance(settings.get(name), int | float)
    }
    return env.sibling(**storage, **_refills(rng, settings, 0.6))


_STORAGE = (
    *("rrh_budget", "bbu_budget", "bs_capacity", "edge_slots", "cloud_slots"),
    *("pool_slots", "fap_slots", "user_slots"),
)


def _scaled(rng: np.random.Generator, value: float, spread: float) -> float:
    """`value` times a log-normal factor. A whole number stays one, and at least 1."""
    scaled = value * float(np.exp(spread * np.clip(rng.normal(), -2, 2)))
    return max(1, round(scaled)) if isinstance(value, int) else scaled


def _refills(rng: np.random.Generator, settings: Settings, spread: float) -> Settings:
    if "refill_scale" not in settings or spread < 0.5 or rng.random() < 0.4:
        return {}
    return {"refill_scale": log_uniform(rng, 0.1, 8)}


def _demand(rng: np.random.Generator, settings: Settings) -> Settings:
    """Each effect on or off, at a strength and a speed of its own."""
    period_s = float(rng.choice([settings["period"]] * 4 + [300, 900, 14_400, 86_400]))
    period_h = period_s / 3600
    strengths = {
        "drift": rng.uniform(0.1, 1.5),
        "life_cycles": min(1.0, rng.uniform(0.1, 1.4)),
        "local_taste": rng.uniform(0.2, 3),
        "daily_cycle": rng.uniform(0.2, 1),
        "commuting": rng.uniform(0.2, 1),
        "flash_crowds": min(100.0, log_uniform(rng, 0.03, 0.8) * 24 / max(period_h, 1)),
    }
    drawn = {
        name: float(value * (rng.random() < 0.65))
        for name, value in strengths.items()
        if name in settings
    }
    if "size_spread" in settings:
        drawn["size_spread"] = float(rng.choice([settings["size_spread"], rng.uniform(0, 0.95)]))
    return drawn | {
        "dynamics": True,
        "period": period_s,
        "zipf": settings["zipf"] * rng.uniform(0.5, 1.5),
        "drift_hours": period_h * log_uniform(rng, 2, 100),
        "lifetime_hours": period_h * log_uniform(rng, 8, 200),
    }


def _load(rng: np.random.Generator, settings: Settings, spread: float) -> Settings:
    return {"requests_per_user": _scaled(rng, settings["requests_per_user"], 2 * spread)}


def _joint_storage(rng: np.random.Generator, settings: Settings, spread: float) -> Settings:
    rrhs = min(96, _scaled(rng, settings["rrhs"] or 30, 1.5 * spread))
    return _load(rng, settings, spread) | {
        "rrhs": rrhs,
        "pools": min(rrhs, _scaled(rng, settings["pools"] or 3, spread)),
        "contents": min(400, _scaled(rng, settings["contents"] or 100, spread)),
        "rrh_budget": _scaled(rng, settings["rrh_budget"], spread),
        "bbu_budget": _scaled(rng, settings["bbu_budget"], spread),
        "link_costs": [_scaled(rng, cost, spread / 2) for cost in settings["link_costs"]],
    }


def _cooperative(rng: np.random.Generator, settings: Settings, spread: float) -> Settings:
    return _load(rng, settings, spread / 2) | {
        "rrhs": _scaled(rng, settings["rrhs"] or 4, spread),
        "contents": min(700, _scaled(rng, settings["contents"] or 200, spread)),
        "edge_slots": _scaled(rng, settings["edge_slots"], spread),
        "fronthaul_ms": _scaled(rng, settings["fronthaul_ms"], spread / 2),
    }


def _ndn(rng: np.random.Generator, settings: Settings, spread: float) -> Settings:
    stores = {name: _scaled(rng, settings[name], spread) for name in _STORAGE[-3:]}
    sizes = {
        "faps": min(12, _scaled(rng, settings["faps"] or 5, spread)),
        "contents": _scaled(rng, settings["contents"] or 100, spread),
    }
    return _load(rng, settings, spread / 2) | stores | sizes


def _d2d(rng: np.random.Generator, settings: Settings, spread: float) -> Settings:
    names = ("users", "bs_capacity", "device_storage_mb", "connectivity", "size_sigma")
    drawn = {name: _scaled(rng, settings[name], spread * 0.7) for name in names}
    contents = _scaled(rng, settings["contents"] or 50, spread)
    return _load(rng, settings, spread) | drawn | {"contents": contents}


def _social(rng: np.random.Generator, settings: Settings, spread: float) -> Settings:
    names = ("rrhs", "deadline", "fronthaul_cost", "storage_cost", "unserved_cost")
    drawn = {name: _scaled(rng, settings[name], spread * 0.7) for name in names}
    # The planner's exact programme doubles its time with each user, up to 14.
    users = settings["users"] or int(rng.integers(8, 13))
    return drawn | {"users": users if users < 15 else max(15, _scaled(rng, users, spread))}


_NETWORKS: dict[str, Callable[[np.random.Generator, Settings, float], Settings]] = {
    "joint-storage": _joint_storage,
    "cooperative": _cooperative,
    "ndn": _ndn,
    "d2d": _d2d,
    "social": _social,
}
