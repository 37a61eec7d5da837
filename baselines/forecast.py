"""A forecast of requests per cell and content, fitted by Poisson likelihood on training episodes.

It is a product of three factors, each with its own parameters:

- share: a content's part of the network's requests, from a mix of running averages, corrected for
  its trend, its age and the little that few requests prove;
- load: a cell's requests, from its running averages, its usual load and the time of day;
- taste: how a cell differs from that product, shrunk toward its pool's and the network's pattern.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self, cast

import numpy as np
import scipy  # loads its optimisers only once a search needs them
from gymnasium.spaces import Box

from edgecache.envs.demand.episode import DECAYS
from edgecache.envs.demand.window import AVERAGES
from edgecache.envs.seeds import tuning_seeds
from edgecache.envs.windowed import WindowEnv

_DECAYS = np.array([0.0, *DECAYS])  # the last period, then the three averages
_AGE_SCALES = np.array([1.0, 4.0, 16.0, 64.0])
_TINY = 1e-9
_DISCOUNTS = {"near": 0.0, "far": 0.9}  # per period, over the requests that a forecast aims at
STARTS = {
    "share": np.array([-2.0, -1, -1, -1, -1, -2, 0, 0, 0, 0, 0, 0, 0]),
    "load": np.array([-2.0, -2, -2, -2, -2, -2, -3, 0, 0]),
    "taste": np.array([0.0, 2, 2, 3, 3]),
}
"""Where each factor's search begins. Weights and strengths are logarithms."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the forecast uses of N observations. K counts the last period and the averages."""

    rates: np.ndarray
    """[N, K, R, F]."""
    totals: np.ndarray
    """[N, K, F] `rates` over all cells."""
    load: np.ndarray
    """[N, R, 6]."""
    memory: np.ndarray
    """[N, K] how many periods each average stands for."""
    lived: np.ndarray
    """[N, K, F] the part of each average's memory for which a content has existed."""
    youth: np.ndarray
    """[N, 4, F] 1 for a newborn content, fading at four speeds."""
    time_of_day: np.ndarray
    """[N, 2]."""
    members: np.ndarray
    """[B, R] 1 where a cell belongs to a pool."""

    @classmethod
    def of(cls, observations: list[dict[str, np.ndarray]]) -> Self:
        def stacked(*names: str) -> np.ndarray:
            return np.array([[seen[name] for name in names] for seen in observations], dtype=float)

        rates = stacked("requests", *AVERAGES)
        age = stacked("age")
        periods = stacked("progress")[:, :, :1]
        filled = 1 - _DECAYS[:, None] ** periods
        pool_of = observations[0].get("pool_of", np.zeros(len(observations[0]["load"])))
        return cls(
            rates=rates,
            totals=rates.sum(axis=2),
            load=stacked("load")[:, 0],
            memory=filled[:, :, 0] / (1 - _DECAYS),
            lived=(1 - _DECAYS[:, None] ** np.minimum(age + 1, periods)) / filled,
            youth=np.exp(-age / _AGE_SCALES[:, None]),
            time_of_day=stacked("time_of_day")[:, 0],
            members=(np.arange(pool_of.max() + 1)[:, None] == pool_of).astype(float),
        )


def forecast(evidence: Evidence, parameters: Mapping[str, np.ndarray]) -> np.ndarray:
    """[N, R, F] requests per period."""
    return _common(evidence, parameters) * _taste(evidence, parameters["taste"])


def fit(evidence: Evidence, requests: np.ndarray, load: np.ndarray) -> dict[str, np.ndarray]:
    """The parameters under which the later `requests` [N, R, F] and `load` [N, R] are likeliest."""
    total = load.sum(axis=1, keepdims=True)
    by_content = requests.sum(axis=1)
    found = {
        "load": _likeliest("load", lambda trial: _load(evidence, trial), load),
        "share": _likeliest("share", lambda trial: total * _share(evidence, trial), by_content),
    }
    # Taste is fitted to how the requests split over cells, on a sample of the observations.
    rows = np.unique(np.linspace(0, len(load) - 1, max(4, 200_000 // requests[0].size)).astype(int))
    sample = Evidence(
        **{name: part if name == "members" else part[rows] for name, part in vars(evidence).items()}
    )
    common = (load[rows] / (total[rows] + _TINY))[:, :, None] * requests[rows].sum(1, keepdims=True)
    found["taste"] = _likeliest("taste", lambda p: common * _taste(sample, p), requests[rows])
    return found


def fit_near_and_far(env: WindowEnv, episodes: int) -> dict[str, Any]:
    """Parameters for the next period and for the next ten or so, from tuning episodes of `env`."""
    observations: list[dict[str, np.ndarray]] = []
    targets: dict[str, list] = {name: [] for name in _DISCOUNTS}
    nothing = cast(Box, env.action_space).low
    stride = 1 + episodes * env.settings.periods * nothing.size // 1_200_000  # bounds the memory
    for index, seed in enumerate(tuning_seeds(episodes)):
        observation, _ = env.reset(seed=seed)
        window = env.window
        while not window.finished:
            if (index + window.row) % stride == 0:
                observations.append(observation)
                ahead = slice(window.row + 1, window.row + 25)
                requests = window.episode.requests[ahead]
                load = window.episode.load[ahead]
                for name, discount in _DISCOUNTS.items():
                    weights = discount ** np.arange(len(load))
                    weights /= weights.sum()
                    later = np.tensordot(weights, window.by_slot(requests), 1)
                    targets[name].append((later, weights @ load))
            observation = env.step(nothing)[0]
    evidence = Evidence.of(observations)
    fits = {
        name: fit(evidence, *map(np.array, zip(*pairs, strict=True)))
        for name, pairs in targets.items()
    }
    return {
        name: {key: part.tolist() for key, part in found.items()} for name, found in fits.items()
    }


def blend(chosen: Mapping[str, Any], steps_left: float) -> dict[str, np.ndarray]:
    """Parameters between those of `fit_near_and_far`, as `far_share` and its like choose.

    They move to the near ones as the episode ends. `shrinkage` pulls taste to the common pattern.
    """
    blended = {}
    for factor in STARTS:
        near = np.array(chosen["near"][factor])
        far = np.array(chosen["far"][factor])
        weight = np.clip(chosen[f"far_{factor}"], -0.5, 1.5) * (1 - 1 / steps_left)
        blended[factor] = near + weight * (far - near)
    blended["taste"][1:] += chosen["shrinkage"]
    return blended


def _likeliest(
    factor: str, predict: Callable[[np.ndarray], np.ndarray], seen: np.ndarray
) -> np.ndarray:
    start = STARTS[factor]
    weight = seen.sum() + 1

    def loss(parameters: np.ndarray) -> float:
        rates = predict(parameters) + _TINY
        # The slight pull toward the start settles whatever the data leave open.
        pull = 1e-5 * np.square(parameters - start).sum()
        return float(1e3 * ((rates - seen * np.log(rates)).sum() / weight + pull))

    bounds = [(value - 7, value + 7) for value in start]
    options = {"maxiter": 40, "ftol": 1e-7}
    return scipy.optimize.minimize(loss, start, method="L-BFGS-B", bounds=bounds, options=options).x


def _common(evidence: Evidence, parameters: Mapping[str, np.ndarray]) -> np.ndarray:
    share = _share(evidence, parameters["share"])
    load = _load(evidence, parameters["load"])
    return load[:, :, None] * share[:, None, :]


def _share(evidence: Evidence, parameters: np.ndarray) -> np.ndarray:
    """[N, F] each content's part of the network's requests."""
    weights, (prior, rarity), (trend, fade, skew), by_age = np.split(parameters, [4, 6, 9])
    load = evidence.load[:, :, :4].sum(axis=1)[:, :, None]
    rates = evidence.totals / evidence.lived
    exposure = load * evidence.memory[:, :, None] * evidence.lived
    # An average counts for less while it has seen few requests, as at night.
    trust = np.exp(weights)[:, None] * exposure / (exposure + rates.shape[2])
    share = (trust * rates / (load + _TINY)).sum(axis=1) / (trust.sum(axis=1) + _TINY)
    counts = evidence.totals * evidence.memory[:, :, None]
    share = share * (counts[:, 3] / (counts[:, 3] + np.exp(rarity)))
    share = (share + np.exp(prior) / (exposure[:, 3] + rates.shape[2])) * np.exp(weights).sum()
    smoothed = np.log((counts + 2) / (exposure + 2 / share[:, None]))
    return share * np.exp(
        trend * (smoothed[:, 1] - smoothed[:, 2])
        + fade * (smoothed[:, 2] - smoothed[:, 3])
        + skew / 10 * np.log(share * rates.shape[2])
        + by_age @ evidence.youth
    )


def _load(evidence: Evidence, parameters: np.ndarray) -> np.ndarray:
    """[N, R] each cell's requests."""
    own = evidence.load @ np.exp(parameters[:6])
    shrunk = own + np.exp(parameters[6]) * own.mean(axis=1, keepdims=True)
    return shrunk * np.exp(evidence.time_of_day @ parameters[7:])[:, None]


def _taste(evidence: Evidence, parameters: np.ndarray) -> np.ndarray:
    """Gamma-Poisson posterior means: pool within network, cell within pool, then sudden changes."""
    recent, *strengths = np.exp(parameters)
    members = evidence.members
    memory = evidence.memory[:, :, None, None]
    taste = np.ones(1)
    lasting = (
        recent * memory[:, 2] * evidence.rates[:, 2] + memory[:, 3] * evidence.rates[:, 3]
    ) / (1 + recent)
    sudden = memory[:, 1] * evidence.rates[:, 1]
    for counts, load, (of_pool, of_cell) in (
        (lasting, evidence.load[:, :, 2:4].sum(axis=2), strengths[:2]),
        (sudden, evidence.load[:, :, 1], strengths[2:]),
    ):
        load = load / (load.sum(axis=1, keepdims=True) + _TINY)
        expected = load[:, :, None] * counts.sum(axis=1, keepdims=True) * taste
        pool = members.T @ ((members @ counts + of_pool) / (members @ expected + of_pool))
        taste = taste * pool * (counts + of_cell) / (expected * pool + of_cell)
    return taste
