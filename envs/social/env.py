"""The environment in which contents spread through a mobile social network."""

from collections.abc import Mapping
from typing import NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from edgecache.envs.base import CachingEnv, Metric, members
from edgecache.envs.demand.window import quantities
from edgecache.envs.signatures import Action, Observation, Step
from edgecache.envs.social.demand import SocialDemand
from edgecache.envs.social.episode import Content, Rates, SocialEpisode
from edgecache.envs.social.problem import Placement, SocialProblem
from edgecache.envs.social.settings import SocialSettings
from edgecache.envs.social.simulator import Progress, play_stage

PRICES = (
    "ran_cost",
    "d2d_cost",
    "fronthaul_cost",
    "storage_cost",
    "unserved_cost",
    "refill_scale",
    "size",
)
"""The settings in the observation's `prices`, in order."""


class Played(NamedTuple):
    """A step that is over."""

    content_index: int
    seeds: np.ndarray
    """[n] the users who were seeded at its start."""
    progress: Progress
    """At its end."""


class SocialDiffusionEnv(CachingEnv[Observation]):
    """Seed users and keep RRH copies, so that each content reaches everyone in time and cheaply.

    Contents are released one after the other, and each has `stages` steps until its deadline. A
    user gets it in one of three ways: as a seed, over the RAN; from a holder whom they meet, by
    D2D; or over the RAN when they ask for it first. Whatever crosses the RAN also crosses the
    fronthaul, unless the user's RRH holds a copy. A copy costs one crossing, and rent while it is
    kept. Each user who lacks the content at the deadline costs `unserved_cost`.

    ## Actions
    `Box(-1, 1, (n + L,))`: a score per user, then per RRH. A user with a score above 0 is seeded
    now, unless they hold the content. An RRH with a score above 0 holds a copy during this step.

    ## Observations
    | Key | Shape | Meaning |
    | --- | --- | --- |
    | `holders` | n | 1 for each user who holds the content |
    | `cached` | L | 1 for each RRH that held it during the last step |
    | `access_rates` | n | estimated requests per unit of time |
    | `contact_rates` | n, n | estimated contacts per unit of time |
    | `attached` | n, L | 1 for each user's RRH during the coming step |
    | `whereabouts` | n, L | the long-run share of a user's time at each RRH |
    | `progress` | 3 | steps since the release, steps left until the deadline, and a step's length |
    | `prices` | 7 | `ran_cost`, `d2d_cost`, `fronthaul_cost`, `storage_cost`, `unserved_cost`, `refill_scale`, `size` |

    The estimates are renewed at each release, from earlier requests and contacts alone.

    ## Reward
    `-info["cost"]`, divided by the cost of sending a content to all users from the core.

    ## Info
    | Key | Meaning |
    | --- | --- |
    | `cost`, `serving_cost`, `refill_cost` | the first is the sum of the others; refills are seeding and filling RRHs |
    | `requests`, `uncached_cost` | users who first ask in this step, and the cost without seeds, D2D or copies, which at a deadline includes `unserved_cost` for each user who never asked |
    | `ran_bandwidth`, `fronthaul_bandwidth`, `storage_cost` | with the unserved users' cost, these add up to `cost`; the first includes D2D transfers at `d2d_cost` |
    | `seeded`, `fetched`, `passed`, `unserved` | users, by how they got the content; the last at a deadline only |
    | `deadline_reached` | 1 on a content's last step, where the next three are final |
    | `delivery_ratio`, `completion_ratio` | the share of users who hold it; 1 if all do |
    | `delay` | when the last user got it, or the time so far |
    | `rrh_savings`, `rrh_income` | [L] the fronthaul that each copy saved, less its costs; and the sum |

    ## Start and end
    Nobody holds the first content. The episode terminates at the last content's deadline.

    ## Arguments
    The fields of `SocialSettings`; `edgecache list` prints them.
    """  # noqa: E501

    system = "social"
    settings_type = SocialSettings
    settings: SocialSettings
    demand: SocialDemand  # type: ignore[assignment]
    cost_unit = "bandwidth at the settings' prices, plus storage and unserved users"
    metrics = (
        Metric("ran_bandwidth", "RAN"),
        Metric("fronthaul_bandwidth", "Fronthaul"),
        Metric("delay", "Delay", weight="deadline_reached"),
        Metric("completion_ratio", "Complete", weight="deadline_reached"),
        Metric("delivery_ratio", "Delivered", weight="deadline_reached"),
        Metric("storage_cost", "Storage cost", in_table=False),
        Metric("rrh_income", "RRH income", in_table=False),
        Metric("seeded", "Seeded", in_table=False),
        Metric("unserved", "Unserved", in_table=False),
        Metric("serving_cost", "Serving cost", in_table=False),
        Metric("refill_cost", "Refill cost", in_table=False),
    )

    def __init__(self, render_mode: str | None = None, **settings: object) -> None:
        super().__init__(render_mode, **settings)
        self.demand = SocialDemand(self.settings)
        self.steps_per_round = self.settings.stages
        users = self.demand.users
        rrhs = self.settings.rrhs
        self._released = Progress(0, np.full(users, np.inf), np.zeros(rrhs, dtype=bool))
        self.progress = self._released
        self.content_index = 0
        self.played: list[Played] = []
        """The steps so far of the content that the last step belonged to."""
        self._episode: SocialEpisode | None = None
        self._prices = np.array([getattr(self.settings, name) for name in PRICES], dtype=np.float32)
        self.action_space = spaces.Box(-1, 1, (users + rrhs,), np.float32)
        self.observation_space = spaces.Dict(
            {
                "holders": spaces.Box(0, 1, (users,), np.float32),
                "cached": spaces.Box(0, 1, (rrhs,), np.float32),
                "access_rates": quantities(users),
                "contact_rates": quantities(users, users),
                "attached": spaces.Box(0, 1, (users, rrhs), np.float32),
                "whereabouts": spaces.Box(0, 1, (users, rrhs), np.float32),
                "progress": quantities(3),
                "prices": quantities(len(PRICES)),
            }
        )

    @property
    def episode(self) -> SocialEpisode:
        """The whole episode. It holds the future, which is for oracles and bounds."""
        if self._episode is None:
            raise gym.error.ResetNeeded("call reset() first")
        return self._episode

    @property
    def content(self) -> Content:
        """The content that is spreading. Only its `estimated` rates are free of the future."""
        return self.episode.contents[self.content_index]

    def _step(self, action: Action) -> Step[Observation]:
        settings = self.settings
        content = self.content
        if self.progress.stage == settings.stages:
            raise gym.error.ResetNeeded("the episode has ended; call reset()")
        seeds, copies = self._decode(action)
        earlier = self.played if self.progress.stage else []
        self.progress, info = play_stage(settings, content, self.progress, seeds, copies)
        self.played = [*earlier, Played(self.content_index, seeds, self.progress)]
        over = self.progress.stage == settings.stages
        if over and content is not self.episode.contents[-1]:
            self.progress = self._released
            self.content_index = self.content_index + 1
            over = False
        from_core = settings.ran_cost + settings.fronthaul_cost or 1
        scale = settings.size * self.demand.users * from_core
        return self._observe(), -info["cost"] / scale, over, False, info

    def network_size(self) -> str:
        return f"{self.demand.users:,} users under {self.settings.rrhs:,} RRHs"

    def problem(self, rates: Rates | None = None) -> SocialProblem:
        """The present content at its release, on the estimated rates unless others are given."""
        settings = self.settings
        rates = rates or self.content.estimated
        return SocialProblem(
            access_rates=rates.access,
            contact_rates=rates.contact,
            size=settings.size,
            ran_cost=settings.ran_cost,
            d2d_cost=settings.d2d_cost,
            deadline=settings.deadline,
            min_completion=settings.min_completion,
            fronthaul_cost=settings.fronthaul_cost,
        )

    def placement(self) -> dict[str, list[int]]:
        """All users who hold the content, as `seeds`, and the RRHs that do."""
        return _lists(self.progress.holders, self.progress.copies)

    def placement_for(self, action: Action) -> dict[str, list[int]]:
        return _lists(*self._decode(action))

    def action_for(self, placement: Placement) -> np.ndarray:
        """A placement has `seeds`, and may have the `rrhs` that hold a copy."""
        seeds = self.problem().seeds(placement)
        copies = self._released.copies
        if isinstance(placement, Mapping) and "rrhs" in placement:
            copies = members(placement, "rrhs", len(copies), "RRHs")
        return action_of(seeds, copies)

    def _decode(self, action: Action) -> tuple[np.ndarray, np.ndarray]:
        chosen = self._checked(action) > 0
        users = self.demand.users
        return chosen[:users] & ~self.progress.holders, chosen[users:]

    def _begin(self, episode: SocialEpisode) -> Observation:
        self._episode = episode
        self.progress = self._released
        self.content_index = 0
        self.played = []
        return self._observe()

    def _observe(self) -> dict[str, np.ndarray]:
        settings = self.settings
        content = self.content
        stage = self.progress.stage
        cells = content.cells[min(stage, settings.stages - 1)]
        seen = {
            "holders": self.progress.holders,
            "cached": self.progress.copies,
            "access_rates": content.estimated.access,
            "contact_rates": content.estimated.contact,
            "attached": cells[:, None] == np.arange(settings.rrhs),
            "whereabouts": self.episode.whereabouts,
            "progress": (stage, settings.stages - stage, settings.stage_time),
            "prices": self._prices,
        }
        return {name: np.array(values, dtype=np.float32) for name, values in seen.items()}


def action_of(seeds: np.ndarray, copies: np.ndarray) -> np.ndarray:
    """The action for `seeds` [n] and `copies` [L], both as booleans."""
    return np.where(np.concatenate([seeds, copies]), 1, -1).astype(np.float32)


def _lists(seeds: np.ndarray, copies: np.ndarray) -> dict[str, list[int]]:
    return {"seeds": np.flatnonzero(seeds).tolist(), "rrhs": np.flatnonzero(copies).tolist()}
