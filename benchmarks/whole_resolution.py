"""How small a difference between close policies a whole run on a data set tells from zero.

The close policies are `tuned` with one group of its parameters moved, and the shipped
model. A difference of 0.5% is told from zero if the interval's half-width is below that.
"""

import argparse

from edgecache.baselines.joint_storage.tuned import Tuned
from edgecache.envs.registry import make_env
from edgecache.eval.playing.contest import Entrant, run_contest
from edgecache.eval.playing.models import load_models
from edgecache.eval.progress import progress_bars

MOVES = {
    "horizon": (("pool_horizon", "rrh_horizon"), (-2, 2)),
    "loyalty": (("pool_loyalty", "rrh_loyalty"), (0.5, 1, 2)),
    "shrinkage": (("shrinkage",), (-3, -2, 2)),
    "far forecast": (("far_share", "far_load", "far_taste"), (-1, 1)),
}
"""The parameters of each group, and what is added to them."""


def measure(dataset: str) -> None:
    env = make_env("JointStorage-v0", dataset=dataset, split="test", whole=True)
    tuned = Tuned(env)
    entrants = {"tuned": Entrant("tuned", tuned)}
    for group, (keys, shifts) in MOVES.items():
        for shift in shifts:
            moved = {key: tuned.parameters[key] + shift for key in keys}
            policy = Tuned(env, tuned.parameters | moved)
            entrants[f"{group} {shift:+g}"] = Entrant("learned", policy)
    entrants["pretrained"], _ = load_models(["pretrained"], env, "cpu")
    result = run_contest(env, entrants, [0], progress_bars(False), with_bound=False)

    base = result.policies["tuned"].mean_cost
    for name in list(entrants)[1:]:
        difference, (low, high) = result.difference(name)
        print(
            f"| {dataset}, {result.periods} periods | {name} | {difference / base:+.2%} "
            f"| {(high - low) / 2 / base:.2%} | {'yes' if low > 0 or high < 0 else 'no'} |",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("datasets", nargs="*", default=["globo", "wikipedia"])
    datasets = parser.parse_args().datasets
    print("| Data set | Policy | Against tuned | Half-width | Told from zero |")
    for dataset in datasets:
        measure(dataset)


if __name__ == "__main__":
    main()
