"""Rules, controls, oracles and the episode bound for replacement in one cache."""

from functools import partial

from edgecache.baselines.interface import Baseline, System
from edgecache.baselines.replacement import oracle
from edgecache.baselines.replacement.bound import episode_bound
from edgecache.baselines.replacement.controls import RandomChoice
from edgecache.baselines.replacement.optimal import greedy, optimal
from edgecache.baselines.replacement.rules import KeyedPolicy, RulePolicy
from edgecache.baselines.replacement.tuned import tuned_policy
from edgecache.envs.replacement.problem import ReplacementProblem
from edgecache.envs.replacement.simulator import AGENT_CANDIDATES

__all__ = ["SYSTEM", "RulePolicy"]

_RULES = {
    "lru": "evicts the least recently requested",
    "fifo": "evicts the first admitted",
    "lfu": "evicts the least often requested since its admission",
    "sieve": "evicts the first that was not requested since the hand last passed it",
    "s3-fifo": "a small, a main and a ghost queue",
    "arc": "balances recency and frequency by the hits on two ghost lists",
    "gdsf": "evicts the lowest frequency per byte, with ageing",
}


def _policies(_: type) -> dict[str, Baseline]:
    return {
        **{
            rule: Baseline("classic", summary, partial(RulePolicy, rule))
            for rule, summary in _RULES.items()
        },
        "random": Baseline("classic", "evicts any resident on offer", RandomChoice),
        "random-candidate": Baseline(
            "classic",
            f"evicts any of the {AGENT_CANDIDATES} candidates that the trained agent chooses among",
            partial(RandomChoice, candidates=AGENT_CANDIDATES),
            note="random-candidate is the control for an agent that chooses among candidates: "
            "only what lies below it was learned.",
        ),
        "tuned": Baseline(
            "tuned", "evicts the lowest decayed count per byte, or declines", tuned_policy
        ),
        "belady": Baseline(
            "oracle",
            "evicts what is requested furthest ahead, and admits every miss",
            partial(KeyedPolicy, oracle.belady),
        ),
        "oracle": Baseline(
            "oracle",
            "Belady's rule with bypass; for unequal sizes, keeps what pays at the bound's prices",
            partial(KeyedPolicy, oracle.oracle),
        ),
    }


SYSTEM = System(
    read_problem=ReplacementProblem.from_dict,
    solvers={"greedy": greedy, "optimal": optimal},
    policies=_policies,
    bound=episode_bound,
)
