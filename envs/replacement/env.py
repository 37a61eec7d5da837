"""The environment in which an agent chooses each eviction of one cache."""

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from edgecache.envs.base import CachingEnv, Metric
from edgecache.envs.replacement import simulator
from edgecache.envs.replacement.bank import Bank
from edgecache.envs.replacement.demand import (
    GeneratedRequests,
    ReplayedRequests,
    Requests,
    typical_residents,
)
from edgecache.envs.replacement.problem import ReplacementProblem
from edgecache.envs.replacement.settings import MAX_RESIDENTS, ReplacementSettings
from edgecache.envs.replacement.simulator import FEATURES, MASKED, OVER, PERIOD, REWARD
from edgecache.envs.signatures import Action, Info, Listing, Placement, Step
from edgecache.inputs.errors import InputError
from edgecache.inputs.limits import check_limit

DECLINE = 0
"""The action that leaves the newcomer out."""


class CacheReplacementEnv(CachingEnv[np.ndarray]):
    """Choose what one cache evicts, or decline to admit, at each miss that does not fit.

    Requests come one by one. Hits, and misses for which there is room, pass by themselves, and so
    does an object that is larger than the cache. A step is a miss on a full cache, so a better
    policy has fewer steps. This is the decision inside the cooperative system's RCR and the NDN
    stores.

    ## Actions
    `Discrete(A)`. 0 declines to admit the newcomer, and any other action evicts the resident in
    that column of the observation. With a capacity in bytes, the next step is about the same
    newcomer if it does not fit yet.

    A is 1 + `capacity` for objects, and for bytes 1 + a limit on how many can fit. With
    `candidates=K`, A is 1 + K: the resident with the lowest `count_64` per byte, then that under
    `count_16`, `count_256` and `count_4`, then the oldest by `age`, and so on in turn, each once.

    `action_masks()` tells which columns hold an object. Any other action declines, and is reported
    as `masked`.

    ## Observations
    A flat `Box` of 10 x A numbers. `observation.reshape(10, -1)` has a column for each action, the
    newcomer's first, and zeros in an empty one. Time is counted in turnovers: one is as many
    requests as objects of the typical size fit. Nothing comes from a later request.

    | Row | Holds |
    | --- | --- |
    | 0, present | 1 |
    | 1, age | the fourth root of the turnovers since its last request |
    | 2, gap | the same between its last two requests; at most 4, as after a first request |
    | 3, residence | the same since its admission |
    | 4, hits | log2(1 + hits since its admission) / 4 |
    | 5, size | log2(size / the typical size) / 4; 0 for a capacity in objects |
    | 6 to 9, count_4, count_16, count_64, count_256 | log2(its requests in this episode, cached or not, each halved every 4, 16, 64 or 256 turnovers) / 4 |

    ## Reward
    The hits until the next decision.

    `reward="hindsight"` **reads the future**, and is for training only. It is log2(W / W*) / 4,
    where W is the chosen object's wait for its next request, up to 256 turnovers, times its size,
    and W* is the largest W on offer. The reward changes neither observations nor costs.

    ## Start and end
    The cache starts empty. On a trace it first plays a warm-up, whose steps cost nothing. The
    episode terminates after its last request, and has one step even if nothing is ever evicted.

    ## Info
    Each step covers the counted requests up to and including the next miss that needs a decision.
    `by_period()` gives the same figures for each period.

    | Key | Meaning |
    | --- | --- |
    | `cost`, `serving_cost` | the misses |
    | `refill_cost` | 0, since the cache fills from its misses |
    | `requests`, `uncached_cost` | the requests |
    | `hit_ratio` | 0 without requests |
    | `traffic_mb`, `byte_miss_ratio` | the volume of the requests, and the share of it that missed |
    | `period` | that of the last request played, from 0; -1 in the warm-up |
    | `masked` | whether the action named an empty column |

    ## Arguments
    See `ReplacementSettings`.
    """  # noqa: E501

    system = "replacement"
    settings_type = ReplacementSettings
    settings: ReplacementSettings
    demand: GeneratedRequests | ReplayedRequests  # type: ignore[assignment]
    cost_unit = "misses"
    metrics = (
        Metric("hit_ratio", "Hits", weight="requests"),
        Metric("byte_miss_ratio", "Bytes missed", weight="traffic_mb"),
    )

    def __init__(self, render_mode: str | None = None, **settings: object) -> None:
        super().__init__(render_mode, **settings)
        source = ReplayedRequests if self.settings.replayed else GeneratedRequests
        self.demand = source(self.settings)
        self._most_residents = self.settings.room
        self.typical_size = 1.0
        """Of an object, in the capacity's unit."""
        if self.settings.in_bytes:
            self._most_residents = max(self.demand.most_objects_in(self.settings.room), 1)
            self.typical_size = self.demand.typical_bytes
            what = "the number of objects that could fit"
            check_limit(what, self._most_residents, MAX_RESIDENTS, "lower capacity")
        self.turnover = typical_residents(self.settings, self.demand.typical_bytes)
        """The observation's unit of time, in requests."""
        self.bank = self.new_bank(1)
        self.row = 0
        """This environment's cache in `bank`, which the environments of a batch share."""
        self._episode: Requests | None = None

        self.action_space: spaces.Discrete = spaces.Discrete(self.bank.actions)  # type: ignore[assignment]
        shape = (len(FEATURES) * self.bank.actions,)
        self.observation_space = spaces.Box(simulator.LOWEST, simulator.HIGHEST, shape, np.float32)

    def new_bank(self, count: int) -> Bank:
        return Bank(count, self.settings, self._most_residents, self.typical_size, self.turnover)

    @property
    def episode(self) -> Requests:
        """All of the episode's requests. Those to come are for oracles and bounds."""
        if self._episode is None:
            raise gym.error.ResetNeeded("call reset() first")
        return self._episode

    @property
    def now(self) -> int:
        """The number of the request that waits for a decision; at the end, that of all requests."""
        return int(self.bank.caches.state["now"][self.row])

    @property
    def newcomer(self) -> int | None:
        """The object that waits for a decision."""
        objects = self.episode.objects
        return int(objects[self.now]) if self.now < len(objects) else None

    def residents(self) -> tuple[np.ndarray, np.ndarray]:
        """[K] each: the cached objects, and the space that they take in the capacity's unit."""
        caches = self.bank.caches
        admissions = caches.admitted[self.row, 1 : 1 + caches.state["held"][self.row]]
        return self.episode.objects[admissions], self.charges(admissions)

    def charges(self, requests: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The space that an object takes if one of `requests` admits it."""
        sizes = self.episode.sizes_bytes[requests]
        return sizes if self.settings.in_bytes else np.ones_like(sizes)

    def action_masks(self) -> np.ndarray:
        """[A] whether each action names an object, as sb3-contrib's `MaskablePPO` asks."""
        caches = self.bank.caches
        if self.settings.candidates:
            return caches.offered[self.row] >= 0
        return np.arange(self.bank.actions) <= caches.state["held"][self.row]

    def offer(self, resident: int) -> int:
        """The action that evicts the object `resident`.

        If it is no candidate, it becomes the first. So a rule can play that looks at all residents.
        """
        caches = self.bank.caches
        known = 0 <= resident < caches.memory.shape[1] and resident in self.residents()[0]
        if not known:
            raise InputError(f"the object {resident} is not in the cache")
        column = int(caches.memory["column"][self.row, resident])
        if not self.settings.candidates:
            return column
        offered = caches.offered[self.row]
        if column not in offered:
            offered[1] = column
        return int(np.flatnonzero(offered == column)[0])

    def restart(self, largest: int) -> None:
        """Begin this episode again, in a cache that admits no object larger than `largest`."""
        self._begin(self.episode, largest)

    def skip_ahead(self) -> None:
        """For training on short stretches: go on from a random request, with an empty cache.

        The requests before it miss, but the observations' counts know them.
        """
        self.bank.load(self.row, self.episode)
        state = self.bank.caches.state[self.row]
        length = len(self.episode.objects)
        state["length"] = self.np_random.integers(max(length, 1))
        state["largest"] = -1
        self.bank.step(self.row, np.array([simulator.START]))
        state["length"] = length
        state["largest"] = self.settings.room
        self.bank.step(self.row, np.array([simulator.START]))

    def missed(self) -> np.ndarray:
        """Whether each request that has been played missed, the waiting one included."""
        played = min(self.now + 1, len(self.episode.objects))
        return self.bank.caches.requests["missed"][self.row, :played].copy()

    def by_period(self, missed: np.ndarray | None = None) -> list[Info]:
        """An info for each counted period, which means the same whatever the policy.

        Args:
            missed: whether each request missed; by default as this environment has played them.
        """
        missed = self.missed() if missed is None else missed
        sizes = self.episode.sizes_bytes[: len(missed)]
        begins = np.minimum(self.episode.begins, len(missed))
        tallies = np.zeros((self.episode.steps, OVER + 1))
        tallies[:, PERIOD] = np.arange(self.episode.steps)
        tallies[:, simulator.REQUESTS] = np.diff(begins)
        for entry, amounts in (
            (simulator.MISSES, missed),
            (simulator.MISSED_BYTES, missed * sizes),
            (simulator.BYTES, sizes),
        ):
            tallies[:, entry] = np.diff(np.append(0, amounts.cumsum(dtype=float))[begins])
        return [_info(tally) for tally in tallies.tolist()]

    def network_size(self) -> str:
        unit = "bytes" if self.settings.in_bytes else "objects"
        return f"1 cache of {self.settings.room:,} {unit}"

    def problem(self) -> ReplacementProblem:
        """The best fixed contents for the requests so far, the waiting one included."""
        played = slice(self.now + 1)
        objects = self.episode.objects[played]
        sizes = np.zeros(objects.max(initial=-1) + 1, np.int64)
        sizes[objects] = self.charges(played)
        residents, charged = self.residents()
        sizes[residents] = charged
        return ReplacementProblem(np.bincount(objects).astype(float), sizes, self.settings.room)

    def placement(self) -> Listing:
        return {"cache": sorted(self.residents()[0].tolist())}

    def placement_for(self, action: Action) -> Listing:
        """What the cache would hold just after `action`, before any further request."""
        action = self._checked_action(action)
        if action == DECLINE or self.newcomer is None or not self.action_masks()[action]:
            return self.placement()
        column = self.bank.caches.offered[self.row, action] if self.settings.candidates else action
        kept, sizes = (np.delete(values, column - 1) for values in self.residents())
        fits = sizes.sum() + self.charges(np.array([self.now]))[0] <= self.settings.room
        return {"cache": sorted(kept.tolist() + ([self.newcomer] if fits else []))}

    def action_for(self, placement: Placement) -> int:  # type: ignore[override]
        wanted = np.flatnonzero(self.problem().held(placement))
        caches = self.bank.caches
        columns = caches.memory["column"][self.row, np.setdiff1d(self.residents()[0], wanted)]
        if self.settings.candidates:
            columns = np.flatnonzero(np.isin(caches.offered[self.row], columns))
        action = int(columns[0]) if len(columns) else DECLINE
        if self.placement_for(action)["cache"] != wanted.tolist():
            raise InputError(
                "no action makes this placement: a step evicts one resident that is on offer, "
                "and admits the newcomer if it then fits"
            )
        return action

    def _begin(self, episode: Requests, largest: int | None = None) -> np.ndarray:
        self._episode = episode
        self.bank.load(self.row, episode)
        if largest is not None:
            self.bank.caches.state["largest"][self.row] = min(largest, self.settings.room)
        return self.bank.step(self.row, np.array([simulator.START]))[0][0]

    def _step(self, action: Action) -> Step[np.ndarray]:
        # An episode without any decision still has the one step that reports it.
        if self.newcomer is None and not self.bank.caches.tally[self.row, OVER]:
            raise gym.error.ResetNeeded("the episode has ended; call reset()")
        seen, tallies = self.bank.step(self.row, np.array([self._checked_action(action)]))
        tally = tallies[0].tolist()
        return seen[0], tally[REWARD], bool(tally[OVER]), False, _info(tally)

    def _checked_action(self, action: Action) -> int:
        if type(action) is not int and not isinstance(action, np.integer):
            action = self._checked(action, (1,))[0]
        if not 0 <= action < self.bank.actions or action % 1:
            raise InputError(
                f"the action must be a whole number from 0 to {self.bank.actions - 1}, not {action}"
            )
        return int(action)

    def _costs(self) -> str:
        counted = self.missed()[self.episode.first_counted :]
        if not len(counted):
            return "Nothing has been counted yet"
        return f"Misses so far: {counted.sum():,} of {len(counted):,} requests"


def step_infos(tallies: list[float] | np.ndarray) -> Info:
    """What `info` says of one tally [8], or of several [8, n], but for `period` and `masked`."""
    misses = tallies[simulator.MISSES]
    requests = tallies[simulator.REQUESTS]
    volume = tallies[simulator.BYTES]
    return {
        "cost": misses,
        "serving_cost": +misses,  # a copy, if it is an array
        "refill_cost": 0 * misses,
        "requests": requests,
        "uncached_cost": +requests,
        "hit_ratio": (requests - misses) / (requests + (requests == 0)),
        "traffic_mb": volume / 1e6,
        "byte_miss_ratio": tallies[simulator.MISSED_BYTES] / (volume + (volume == 0)),
    }


def _info(tally: list[float]) -> Info:
    return step_infos(tally) | {"period": int(tally[PERIOD]), "masked": bool(tally[MASKED])}
