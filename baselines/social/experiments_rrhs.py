"""Fig. 7 of Wang, Leng and Yang: what copies at the RRHs earn while a content spreads.

The accounting is the paper's, not the environment's: filling a copy is free, and the seeds hold the
content before the first step.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from edgecache.baselines.claims import CLOSE, change
from edgecache.baselines.reproduction import Check, Claim, Figure, Found, Measured, Panel, Relation
from edgecache.baselines.social.paper import by_capacity, rrh_utility
from edgecache.envs.social.env import SocialDiffusionEnv
from edgecache.envs.social.episode import Content
from edgecache.envs.social.problem import SocialProblem
from edgecache.envs.social.simulator import Progress, play_stage

SETTINGS: dict[str, Any] = {"stages": 30, "contents": 10, "refill_scale": 0}
NOTE = (
    f"Fig. 7 simulates {SETTINGS['contents']} diffusions per instance, from the seeds of Algorithm "
    f"1 to the table's deadline, in {SETTINGS['stages']} steps. Filling a copy is free."
)
RULES = "The paper's rules"
BLIND = "The rules, blind to sharing"
KEPT = "Copies kept everywhere"
ALONE = "The rules, and nobody shares"


def measure(env: SocialDiffusionEnv, seeds: np.ndarray) -> Measured:
    """For the episode that `env` is in: each scheme's income over time, and what claims need."""
    problem = env.problem()
    contents = env.episode.contents
    unshared = replace(problem, contact_rates=np.zeros_like(problem.contact_rates))
    lonely = [replace(content, meetings=content.meetings.between(0, 0)) for content in contents]
    schemes = {
        RULES: (problem, contents),
        BLIND: (unshared, contents),
        KEPT: (None, contents),
        ALONE: (unshared, lonely),
    }
    sums = {
        name: np.mean([_diffuse(env, content, seeds, believed) for content in played], axis=0)
        for name, (believed, played) in schemes.items()
    }
    times = env.settings.stage_time * np.arange(env.settings.stages + 1)
    holders = np.argsort(by_capacity(problem)) < np.arange(problem.users + 1)[:, None]
    return {
        **{name: values[:, 0] for name, values in sums.items()},
        "times": times,
        "fronthaul": sums[RULES][-1, 1:],
        "utility by time": [_utility(env, problem, seeds, time).sum() for time in times],
        "utility by holders": [_utility(env, problem, some, 0).sum() for some in holders],
    }


def _utility(
    env: SocialDiffusionEnv, problem: SocialProblem, holders: np.ndarray, elapsed: float
) -> np.ndarray:
    prices = env.settings.storage_cost, env.settings.stage_time
    return rrh_utility(problem, env.episode.whereabouts, holders, *prices, elapsed)


def _diffuse(
    env: SocialDiffusionEnv, content: Content, seeds: np.ndarray, believed: SocialProblem | None
) -> np.ndarray:
    """[stages + 1, 3] running sums of income, fronthaul, and the fronthaul without copies.

    Copies follow Definitions 4 and 5 on the `believed` rates; without any, all of them are kept.
    """
    settings = env.settings
    rows = [(0.0, 0.0, 0.0)]
    progress = Progress(0, np.where(seeds, 0, np.inf), np.ones(settings.rrhs, dtype=bool))
    for stage in range(settings.stages):
        copies = progress.copies
        holders = progress.holders
        if believed is not None and copies.any():
            elapsed = stage * settings.stage_time - progress.arrival[holders].max(initial=0)
            copies = copies & (_utility(env, believed, holders, elapsed) > 0)
        progress, info = play_stage(settings, content, progress, np.zeros_like(seeds), copies)
        uncached = settings.size * settings.fronthaul_cost * info["fetched"]
        rows.append((info["rrh_income"], info["fronthaul_bandwidth"], uncached))
    return np.cumsum(rows, axis=0)


def figure(found: Found) -> Figure:
    series = {name: found[name] for name in (RULES, BLIND, KEPT, ALONE)}
    labels = "Time since the release (time units)", "Fronthaul saved less storage (bytes)"
    panel = Panel("7", "", *labels, found["times"][0].tolist(), series)
    return Figure(7, "Income of the copies at the RRHs", [panel], columns=1)


def claims(found: Found) -> list[Claim]:
    def check(measure: str, values: np.ndarray, relation: Relation) -> Check:
        return Check(measure, {"Fig. 7": values}, relation, 0, "bytes")

    def falls(by: str, measure: str) -> Check:
        differences = np.diff(found[f"utility by {by}"]).T
        cases = {f"{by}, step {step}": values for step, values in enumerate(differences, 1)}
        return Check(measure, cases, "below", 0, "bytes")

    final = {name: found[name][:, -1] for name in (RULES, BLIND, KEPT)}
    kept = found[KEPT]
    peak = kept[:, kept.mean(axis=0).argmax()]
    fronthaul = {"the paper's rules": change(*found["fronthaul"].T)}
    return [
        Claim(
            "Fig. 7",
            "The income of copies rises with time, and falls if they are kept too long",
            [
                check("income at its peak, with copies kept everywhere", peak, "above"),
                check("from there to the deadline", final[KEPT] - peak, "below"),
            ],
        ),
        Claim(
            "Fig. 7",
            "The rules for where and how long to cache avoid needless storage",
            [
                check("their income", final[RULES], "above"),
                check("less that of copies kept everywhere", final[RULES] - final[KEPT], "above"),
            ],
        ),
        Claim(
            "Fig. 7",
            "Taking sharing into account earns more",
            [check("income less that of rules blind to it", final[RULES] - final[BLIND], "above")],
        ),
        Claim(
            "Abstract",
            "The copies lower the fronthaul's traffic effectively",
            [Check("after the seeding, against no copies", fronthaul, "at most", -CLOSE)],
        ),
        Claim(
            "Corollary 1",
            "A copy's utility falls with time, and with each new holder",
            [
                falls("time", "utility, from step to step"),
                falls("holders", "utility, from holder to holder"),
            ],
        ),
    ]
