"""The effects that make synthetic demand change. Each is the identity when its setting is 0."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from edgecache.envs.demand.settings import DemandSettings
from edgecache.envs.kernels import kernel, plain_at_first

_OLD_HOURS = 24 * 365  # the age of contents without a life cycle
_SHORTEST_LIFE = 4  # periods: published, two with requests, withdrawn
_PEAK = 0.15  # interest peaks at this share of a life
_BUSIEST_HOUR = 18
_WORKING_HOUR = 13
_CROWD_SHARE = 0.25  # of the load in its cells, at the start of a typical crowd
_CROWD_HALF_LIFE_H = 2.0
_CROWD_REACH = 0.3  # the share of the cells that it covers


@dataclass(frozen=True, eq=False)
class Catalogue:
    """U contents that take turns in F slots. The first F fill the slots at the start."""

    profile: np.ndarray
    """[U] which of the F static popularities a content has; newcomers draw theirs at random."""
    born: np.ndarray
    """[U] the row of publication."""
    interest: np.ndarray
    """[rows, U] a factor on that popularity, with mean 1 over a life."""
    in_slot: np.ndarray
    """[rows, F] the content that a slot holds after each row."""


class Crowd(NamedTuple):
    """Sudden interest in one content in neighbouring cells."""

    content: int
    cells: np.ndarray
    rate: np.ndarray
    """[rows] requests per user."""


def _median_life(settings: DemandSettings) -> float:
    return max(_SHORTEST_LIFE, settings.lifetime_hours * 3600 / settings.period)


def expected_births(settings: DemandSettings) -> float:
    """Roughly how many contents are born per slot in an episode."""
    return settings.life_cycles * settings.periods / _median_life(settings)


def life_cycles(rng: np.random.Generator, settings: DemandSettings) -> Catalogue:
    """Contents that rise and fade as x·exp(-x), each replaced by a new one when it ends.

    A slot changes hands in a period without requests, so no observed request loses its content.
    """
    rows = settings.periods + 1
    slots = settings.slots

    def draw_lives(count: int) -> np.ndarray:
        lives = _median_life(settings) * rng.lognormal(0, 0.5, count)
        return np.maximum(np.rint(lives), _SHORTEST_LIFE).astype(int)

    slot = np.arange(slots)
    life = draw_lives(slots)
    born = -rng.integers(life)
    mortal = rng.random(slots) < settings.life_cycles
    born[~mortal] = -round(_OLD_HOURS * 3600 / settings.period)
    newest = np.flatnonzero(mortal)
    while True:
        ending = newest[born[newest] + life[newest] < rows]
        if len(ending) == 0:
            break
        newest = len(slot) + np.arange(len(ending))
        slot = np.concatenate([slot, slot[ending]])
        born = np.concatenate([born, born[ending] + life[ending]])
        life = np.concatenate([life, draw_lives(len(ending))])
    mortal = mortal[slot]

    interest = np.zeros((rows, len(slot)))
    in_slot = np.empty((rows, slots), np.int64)
    _lives(slot, born, life, mortal, interest, in_slot)
    profile = np.concatenate([slot[:slots], rng.integers(slots, size=len(slot) - slots)])
    return Catalogue(profile, born, interest, in_slot)


@plain_at_first
@kernel
def _lives(
    slot: np.ndarray,
    born: np.ndarray,
    life: np.ndarray,
    mortal: np.ndarray,
    interest: np.ndarray,
    in_slot: np.ndarray,
) -> None:
    """Fill in a `Catalogue`'s `interest` and `in_slot`, from the four arrays over U contents."""
    rows = len(interest)
    area = _PEAK * (1 - (1 + 1 / _PEAK) * math.exp(-1 / _PEAK))
    for content in range(len(slot)):
        end = min(rows, born[content] + life[content]) if mortal[content] else rows
        for row in range(max(0, born[content]), end):
            x = (row - born[content]) / life[content] / _PEAK
            interest[row, content] = x * math.exp(-x) / area if mortal[content] else 1.0
            in_slot[row, slot[content]] = content


def drift(rng: np.random.Generator, settings: DemandSettings, contents: int) -> np.ndarray:
    """[rows, U] factors whose logarithms follow a stationary Ornstein-Uhlenbeck process."""
    level = rng.standard_normal((settings.periods + 1, contents))
    _correlate(level, 0.5 ** (settings.period / 3600 / settings.drift_hours))
    return np.exp(settings.drift * level)


@plain_at_first
@kernel
def _correlate(level: np.ndarray, kept: float) -> None:
    fresh = math.sqrt(1 - kept * kept)
    for row in range(1, len(level)):
        for k in range(level.shape[1]):
            level[row, k] = kept * level[row - 1, k] + fresh * level[row, k]


def taste(
    rng: np.random.Generator,
    settings: DemandSettings,
    cells: int,
    contents: int,
    km: np.ndarray | None = None,
) -> np.ndarray:
    """[R, U] factors that fall with the distance from each content's home.

    Cells lie at `km` [R, 2], and a home is one of them. Without it they lie on a ring, a home lies
    anywhere on that, and the factors are von Mises's.
    """
    if km is None:
        cell = np.arange(cells)[:, None] * (2 * np.pi / cells)
        home = 2 * np.pi * rng.random(contents)
        # The cosine of the difference, without a cosine for every pair.
        factor = settings.local_taste * np.cos(cell) * np.cos(home)
        factor += settings.local_taste * np.sin(cell) * np.sin(home)
    else:
        factor = settings.local_taste * _closeness(km, km[rng.integers(cells, size=contents)])
    np.exp(factor, out=factor)
    factor *= cells / factor.sum(axis=0)
    return factor


def _closeness(km: np.ndarray, homes_km: np.ndarray) -> np.ndarray:
    """[R, U] from 1 at a home down to -1. For cells on a ring, it is the cosine of their angle."""
    # Medians, so that one remote site does not make all the others neighbours.
    from_middle = np.square(km - np.median(km, axis=0)).sum(axis=1)
    radius_squared = np.median(from_middle) or from_middle.mean() or 1.0
    squared = np.square(km[:, :1] - homes_km[:, 0]) + np.square(km[:, 1:] - homes_km[:, 1])
    return np.maximum(1 - squared / (2 * radius_squared), -1)


def active_users(
    rng: np.random.Generator, settings: DemandSettings, at_home: np.ndarray, hours: np.ndarray
) -> np.ndarray:
    """[rows, R] users in each cell, weighted by how active they are at that time of day."""
    workplaces = rng.lognormal(0, 1, len(at_home))
    at_work = at_home.sum() * workplaces / workplaces.sum()
    # A cosine averaged over a period keeps this much of its swing: none over a whole day.
    half_arc = math.pi * settings.period / 86400
    swing = math.sin(half_arc) / half_arc
    away = settings.commuting * (1 + swing * np.cos(2 * np.pi * (hours - _WORKING_HOUR) / 24)) / 2
    activity = 1 + settings.daily_cycle * swing * np.cos(2 * np.pi * (hours - _BUSIEST_HOUR) / 24)
    return activity[:, None] * (at_home + away[:, None] * (at_work - at_home))


def flash_crowds(
    rng: np.random.Generator,
    settings: DemandSettings,
    cells: int,
    interest: np.ndarray,
    km: np.ndarray | None = None,
) -> list[Crowd]:
    """Sudden interest in single contents.

    Args:
        rng: draws the crowds.
        settings: give their frequency.
        cells: R.
        interest: [rows, U]. A crowd is for a content that has any, and only while it has.
        km: [R, 2] where the cells lie. A crowd reaches those nearest to one of them, or without
            this a stretch of the ring.
    """
    reach = max(1, round(_CROWD_REACH * cells))
    period_h = settings.period / 3600
    edges_h = period_h * np.arange(len(interest) + 1)
    decay = np.log(2) / _CROWD_HALF_LIFE_H
    count = rng.poisson(settings.flash_crowds * edges_h[-1] / 24)
    crowds = []
    for start_h in rng.uniform(0, edges_h[-1], count):
        pick = rng.random()
        first_cell = rng.integers(cells)
        strength = rng.lognormal(0, 0.5)
        candidates = interest[int(start_h / period_h)].nonzero()[0]
        if len(candidates) == 0:
            continue
        content = candidates[int(pick * len(candidates))]
        left = np.exp(-decay * np.maximum(edges_h - start_h, 0))
        share = (left[:-1] - left[1:]) * (_CROWD_SHARE * strength / (decay * period_h))
        if km is None:
            near = (first_cell + np.arange(reach)) % cells
        else:
            near = np.square(km - km[first_cell]).sum(axis=1).argsort(kind="stable")[:reach]
        crowds.append(Crowd(content, near, share * (interest[:, content] > 0)))
    return crowds
