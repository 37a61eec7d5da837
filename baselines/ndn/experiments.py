"""Fig. 5 of Taki and Mastorakis, and what their Sections IV and V say of it."""

from itertools import product

import numpy as np

from edgecache.baselines import make_policy
from edgecache.baselines.claims import against, by_point, change, ratio, steps
from edgecache.baselines.reproduction import (
    Check,
    Claim,
    Experiments,
    Figure,
    Measured,
    Panel,
    Plan,
    Relation,
    Reproduction,
)
from edgecache.envs.ndn.env import NDNFogEnv

USERS = range(5, 31, 5)
PROPOSED = "Rate-hop"
RIVALS = ["LRU", "FIFO"]
POLICIES = {PROPOSED: "rate-hop", "LRU": "lru", "FIFO": "fifo"}
_SUMMED = ("requests", "cost", "cache_hits", "fronthaul_packets")
ROWS = {  # name: (label, what is counted, what it is divided by, factor); the paper has the first 3
    "hops": ("Mean hops per request", "cost", "requests", 1),
    "hits": ("Cache hits (Interests)", "cache_hits", None, 1),
    "fronthaul": ("Fronthaul usage (packets)", "fronthaul_packets", None, 1),
    "all hops": ("Hops of all requests", "cost", None, 1),
    "hit ratio": ("Hit ratio (%)", "cache_hits", "requests", 100),
    "fronthaul each": ("Fronthaul packets per request", "fronthaul_packets", "requests", 1),
    "distinct": ("Distinct contents stored", "distinct", None, 1),
}


def run(plan: Plan) -> Reproduction:
    envs = {
        d2d: [NDNFogEnv(users=users, faps=5, d2d=d2d, dynamics=False) for users in USERS]
        for d2d in (False, True)
    }

    def measure(seed: int) -> Measured:
        found: Measured = {}
        for d2d, name in product(envs, POLICIES):
            for env in envs[d2d]:
                for key, total in _totals(env, POLICIES[name], seed).items():
                    found.setdefault((d2d, name, key), []).append(total)
        return found

    found = plan.collect(measure)
    letters = iter("abcdefghijklmn")

    def panel(d2d: bool, label: str, counted: str, per: str | None, factor: float) -> Panel:
        series = {name: factor * found[d2d, name, counted] for name in POLICIES}
        if per:
            series = {name: ratio(sums, found[d2d, name, per]) for name, sums in series.items()}
        title = "With D2D" if d2d else "Without D2D"
        return Panel(f"5{next(letters)}", title, "Number of users", label, USERS, series)

    rows = {name: [panel(d2d, *row) for d2d in envs] for name, row in ROWS.items()}
    panels = [one for row in rows.values() for one in row]
    figures = [
        Figure(5, "Hops, hits and fronthaul usage", panels[:6], same_scale=True),
        Figure(5, "Totals, rates and storage", panels[6:], same_scale=True, extra="more"),
    ]
    given = envs[True][0].settings
    note = (
        f"The paper gives no sizes. An instance is {given.periods} periods from empty stores, with "
        f"{given.requests_per_user:g} requests per user and period for {given.slots} contents at "
        f"Zipf {given.zipf}. The pool stores {given.pool_slots}, an F-AP {given.fap_slots} and a "
        f"user {given.user_slots}."
    )
    return Reproduction(figures, _claims(rows), [note])


def _totals(env: NDNFogEnv, name: str, seed: int) -> dict[str, float]:
    """Sums over an episode, and the number of different contents that are stored at its end."""
    policy = make_policy(name, env)
    totals = np.zeros(len(_SUMMED))
    over = False
    observation, _ = env.reset(seed=seed)
    policy.reset()
    while not over:
        observation, _, over, _, info = env.step(policy(observation))
        totals += [info[key] for key in _SUMMED]
    return dict(zip(_SUMMED, totals, strict=True), distinct=float(env.held.any(axis=0).sum()))


def _claims(rows: dict[str, list[Panel]]) -> list[Claim]:
    def beats(row: str, measure: str, relation: Relation) -> list[Check]:
        cases = against(rows[row], [PROPOSED], RIVALS)
        return [Check(f"{measure} against LRU and FIFO", cases, relation, 0)]

    def with_users(row: str, measure: str, relation: Relation) -> list[Check]:
        return [
            Check(
                f"{measure}, 30 users against 5, {panel.title.replace('With', 'with')}",
                steps([panel], [PROPOSED], ends_only=True),
                relation,
                0,
            )
            for panel in rows[row]
        ]

    leads = {}
    for panel, rival in product(rows["hits"], RIVALS):
        lead = panel.series[PROPOSED] - panel.series[rival]
        leads[f"Fig. {panel.name}: over {rival}"] = change(lead[:, -1], lead[:, 0])
    without, with_d2d = rows["fronthaul"]
    # With 5 users each F-AP has one, who has no neighbour.
    relief = change(with_d2d.series[PROPOSED], without.series[PROPOSED])
    by_d2d = by_point(with_d2d, relief, PROPOSED, slice(1, None))
    return [
        Claim("Figs. 5a, b", "The strategy needs the fewest hops", beats("hops", "hops", "below")),
        Claim("Figs. 5c, d", "It has the most cache hits", beats("hits", "hits", "above")),
        Claim("Figs. 5e, f", "It uses the fronthaul least", beats("fronthaul", "packets", "below")),
        Claim(
            "Sec. III-A",
            "It wastes less storage on duplicates than leaving a copy everywhere",
            beats("distinct", "distinct contents stored", "above"),
        ),
        Claim(
            "Figs. 5a, b",
            "More users need more hops in all",
            with_users("all hops", "all hops", "above"),
        ),
        Claim(
            "Figs. 5a, b",
            "With more users its latency falls, with D2D or without",
            with_users("hops", "hops per request", "below"),
        ),
        Claim(
            "Figs. 5c, d",
            "Its lead in hits grows with the users",
            [Check("its lead, 30 users against 5", leads, "above", 0)],
        ),
        Claim(
            "Figs. 5c, d",
            "Its hits gain from more users, with D2D or without",
            with_users("hits", "hits", "above"),
        ),
        Claim(
            "Figs. 5c, d", "The same, per request", with_users("hit ratio", "hit ratio", "above")
        ),
        Claim(
            "Figs. 5e, f",
            "The fronthaul is used least with D2D",
            [Check("packets with D2D against without, from 10 users", by_d2d, "below", 0)],
        ),
        Claim(
            "Figs. 5e, f",
            "With more users the fronthaul is used less",
            with_users("fronthaul", "packets", "below"),
        ),
        Claim(
            "Figs. 5e, f",
            "The same, per request",
            with_users("fronthaul each", "packets per request", "below"),
        ),
    ]


EXPERIMENTS = Experiments("Taki and Mastorakis", run, instances=30, quick_instances=4)
