"""The environment in which a base station and its devices cache together."""

from typing import Any

import numpy as np
from gymnasium import spaces

from edgecache.envs.base import Metric
from edgecache.envs.d2d.decoding import decode
from edgecache.envs.d2d.demand import D2DDemand, D2DEpisode
from edgecache.envs.d2d.problem import D2DProblem, Placement, split_of
from edgecache.envs.d2d.settings import D2DSettings
from edgecache.envs.d2d.simulator import serve_period
from edgecache.envs.demand.window import Window, demand_spaces, quantities
from edgecache.envs.signatures import Action, Observation, Step
from edgecache.envs.windowed import WindowEnv
from edgecache.inputs.errors import InputError

CELL = (
    "users",
    "size_penalty",
    "bs_capacity",
    "device_capacity",
    "spectrum_mb",
    "overhead",
    "backhaul_weight",
    "overload_cost",
    "refill_scale",
)
"""The settings in the observation's `cell`, in order."""


class D2DCachingEnv(WindowEnv[Observation]):
    """Choose what the base station caches, what devices share, and how the spectrum is split.

    One base station serves N devices. A request for a cached content crosses the downlink. A
    request for a shared content is served by a neighbour if one has it and the link carries it.
    Every other request, failed shares included, crosses the backhaul and the downlink. A period
    costs `w * backhaul MB + (1 - w) * downlink MB`, and filling the cache crosses the backhaul.

    ## Actions
    `Box(-1, 1, (2 * F + 1,))`: a score per content slot for the base station, a score per slot for
    sharing, and `2 * eta - 1`, where eta is D2D's share of the spectrum. The cache is filled from
    the highest score down, skipping what no longer fits. Sharing is filled in the same way from the
    contents that are not cached, by their `planned_mb`, within device storage and the D2D volume.
    A score of 0 or less leaves the content out. Eta is lowered if the last period's traffic would
    not fit the downlink.

    The coming period may exceed the plan. Shares beyond device storage or the D2D volume then
    fail, and each MB beyond the downlink's volume costs `overload_cost` more.

    ## Observations
    | Key | Shape | Meaning |
    | --- | --- | --- |
    | `requests` | 1, F | counts in the last period |
    | `average_2`, `average_8`, `average_32` | 1, F | running means; half-lives in periods |
    | `load` | 1, 6 | all requests: last period, the three means, and the usual load at the coming time of day over one period and over six hours |
    | `sizes` | F | MB; 0 marks an empty slot |
    | `age` | F | periods since publication, or since the first request on a trace |
    | `time_of_day` | 2 | sine and cosine, for the coming period |
    | `progress` | 2 | periods observed so far, and steps left |
    | `cached` | 2, F | 1 for each content that is cached, and for each that is shared |
    | `planned_mb` | F | what sharing would carry at the last period's requests and estimated connectivity |
    | `connectivity` | 2 | the estimate from link counts: the last period's, and the episode's mean so far |
    | `cell` | 9 | N, c, MB at the base station, MB on all devices, MB that the band carries, x, w, `overload_cost`, `refill_scale` |

    ## Reward
    `-info["cost"]`, divided by the cost of a typical period without caches.

    ## Info
    | Key | Meaning |
    | --- | --- |
    | `cost`, `serving_cost`, `refill_cost` | the first is the sum of the others |
    | `uncached_cost` | the period's cost without caches, with the whole band as downlink |
    | `requests`, `hit_ratio`, `bs_hit_ratio`, `d2d_hit_ratio` | their number, and ratios of them; 0 if none |
    | `latency_ms` | per request: 5 by D2D, 10 from the base station, 30 from the core |
    | `backhaul_mb`, `downlink_mb`, `d2d_mb` | traffic; the backhaul includes refills |
    | `overflow_mb` | shares that failed for lack of room |
    | `overload_mb`, `overload_cost` | traffic beyond the downlink's volume, and its part of `serving_cost` |
    | `spectrum_split` | the eta that was used |
    | `held`, `content_ids` | the placement [2, F], and the content in each slot [F] |
    | `slot_requests`, `slot_shareable` | [F] the period's requests, and those that a neighbour could have served |

    ## Start and end
    The cache starts empty, and one period has been observed. The episode terminates after `periods`
    steps. The `info` of `reset` has the first step's `content_ids`.

    ## Arguments
    The fields of `D2DSettings`; `edgecache list` prints them.
    """  # noqa: E501

    system = "d2d"
    settings_type = D2DSettings
    settings: D2DSettings
    demand: D2DDemand
    cost_unit = "MB, as a weighted mean of backhaul and downlink"
    metrics = (
        Metric("latency_ms", "Latency ms", weight="requests"),
        Metric("backhaul_mb", "Backhaul MB"),
        Metric("downlink_mb", "Downlink MB"),
        Metric("d2d_hit_ratio", "D2D hits", weight="requests"),
        Metric("bs_hit_ratio", "BS hits", weight="requests", in_table=False),
        Metric("hit_ratio", "Hits", weight="requests", in_table=False),
        Metric("serving_cost", "Serving cost", in_table=False),
        Metric("refill_cost", "Refill cost", in_table=False),
        Metric("d2d_mb", "D2D MB", in_table=False),
        Metric("overflow_mb", "Overflow MB", in_table=False),
        Metric("overload_mb", "Overload MB", in_table=False),
        Metric("spectrum_split", "Spectrum split", weight="requests", in_table=False),
    )

    def __init__(self, render_mode: str | None = None, **settings: object) -> None:
        super().__init__(render_mode, **settings)
        slots = self.settings.slots
        self.demand = D2DDemand(self.settings)
        self.held = np.zeros((2, slots), dtype=bool)
        self.split = self.settings.spectrum_split
        self._cell = np.array([getattr(self.settings, name) for name in CELL], dtype=np.float32)
        self.action_space = spaces.Box(-1, 1, (2 * slots + 1,), np.float32)
        self.observation_space = spaces.Dict(
            {
                **demand_spaces(1, slots),
                "cached": spaces.Box(0, 1, (2, slots), np.float32),
                "planned_mb": quantities(slots),
                "connectivity": spaces.Box(0, 1, (2,), np.float32),
                "cell": quantities(len(CELL)),
            }
        )

    @property
    def episode(self) -> D2DEpisode:
        """The whole episode. It holds the future, which is for oracles and bounds."""
        assert isinstance(self.window.episode, D2DEpisode)
        return self.window.episode

    def _step(self, action: Action) -> Step[Observation]:
        window = self._unfinished_window()
        held, self.split = self._decode(action)
        info = serve_period(self.settings, window, self.held, held, self.split)
        self.held = held & ~window.advance(cached=held[0])
        reward = -info["cost"] / (window.episode.typical_mb or 1.0)
        return self._observe(), reward, window.finished, False, info

    def network_size(self) -> str:
        settings = self.settings
        return (
            f"1 base station ({settings.bs_capacity:,.10g} MB), {settings.users:,} devices "
            f"({settings.device_capacity:,.10g} MB in all), and {settings.slots:,} content slots"
        )

    def problem(self) -> D2DProblem:
        """The last period's requests and estimated connectivity, at the settings' split."""
        settings = self.settings
        window = self.window
        episode = self.episode
        return D2DProblem(
            requests=window.by_slot(episode.requests[window.row, 0]).astype(float),
            shareable=window.by_slot(episode.planned[window.row]),
            sizes=window.sizes_mb,
            bs_capacity=settings.bs_capacity,
            device_capacity=settings.device_capacity,
            d2d_volume=settings.spectrum_split * settings.spectrum_mb,
            downlink_volume=(1 - settings.spectrum_split) * settings.spectrum_mb,
            overhead=settings.overhead,
            backhaul_weight=settings.backhaul_weight,
        )

    def placement(self) -> dict[str, Any]:
        return {**self.problem().lists(self.held), "spectrum_split": self.split}

    def placement_for(self, action: Action) -> dict[str, Any]:
        held, split = self._decode(action)
        return {**self.problem().lists(held), "spectrum_split": split}

    def action_for(self, placement: Placement) -> np.ndarray:
        """A placement without a `spectrum_split` gets that of the settings."""
        problem = self.problem()
        split = split_of(placement)
        held = problem.held(placement) & (problem.sizes > 0)
        split = self.settings.spectrum_split if split is None else split
        action = np.append(np.where(held, 1, -1), 2 * split - 1).astype(np.float32)
        if (self._decode(action)[0] != held).any():
            causes = problem.with_split(split).violations(held) or ["it leaves no spare spectrum"]
            raise InputError(f"the placement is not feasible: {causes[0]}")
        return action

    def _decode(self, action: Action) -> tuple[np.ndarray, float]:
        values = self._checked(action)
        split = (min(max(float(values[-1]), -1.0), 1.0) + 1) / 2
        return decode(self.problem(), values[:-1].reshape(2, -1), split)

    def _begin(self, episode: D2DEpisode) -> Observation:
        self._window = Window(episode, self.settings.period)
        self.held = np.zeros_like(self.held)
        self.split = self.settings.spectrum_split
        return self._observe()

    def _observe(self) -> dict[str, np.ndarray]:
        window = self.window
        episode = self.episode
        estimates = episode.estimated_connectivity[: window.row + 1]
        planned_mb = window.by_slot(episode.planned[window.row]) * window.sizes_mb
        return {
            **window.observe(),
            "cached": self.held.astype(np.float32),
            "planned_mb": planned_mb.astype(np.float32),
            "connectivity": np.array([estimates[-1], estimates.mean()], dtype=np.float32),
            "cell": self._cell.copy(),
        }
