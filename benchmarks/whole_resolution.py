"""How small a difference between close policies a whole run on a data set tells from zero.

The close policies are `tuned` with its plan made more or less willing to refill, and the shipped
model. A difference of 0.5% is told from zero if the interval's half-width is below that.
"""

import argparse

from edgecache.baselines.joint_storage.tuned import Tuned
from edgecache.envs.registry import make_env
from edgecache.eval.contest import Entrant, run_contest
from edgecache.eval.models import load_models
from edgecache.eval.progress import progress_bars

SHIFTS = (-1.0, -0.5, -0.25, 0.25, 0.5, 1.0)
"""Added to the log of the periods over which a refill is written off."""


def measure(dataset: str) -> None:
    env = make_env("JointStorage-v0", dataset=dataset, split="test", whole=True)
    tuned = Tuned(env)
    entrants = {"tuned": Entrant("tuned", tuned)}
    for shift in SHIFTS:
        moved = {key: tuned.parameters[key] + shift for key in ("pool_horizon", "rrh_horizon")}
        policy = Tuned(env, tuned.parameters | moved)
        entrants[f"horizon {shift:+g}"] = Entrant("learned", policy)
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
