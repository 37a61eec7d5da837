"""The picture of one content's way through the users, from its release until now."""

import numpy as np

from edgecache.envs.pictures.scene import (
    CORE,
    EDGE,
    MIDDLE,
    PEER,
    WAITING,
    Captions,
    Scene,
    Source,
    Tier,
    links_to,
)
from edgecache.envs.pictures.sheet import MAX_COLUMNS
from edgecache.envs.signatures import Info
from edgecache.envs.social.env import SocialDiffusionEnv
from edgecache.envs.social.episode import Meetings

_SEEDED, _COPY, _CORE, _PASSED, _LACKING = range(5)
_SOURCES = (
    Source("as a seed", MIDDLE),
    Source("from an RRH's copy", EDGE),
    Source("from the core", CORE),
    Source("by D2D", PEER),
    Source("not so far", WAITING),
)
_CAPTIONS = Captions(
    sources="Users who got the content",
    demand="Users who hold it",
    held="Who holds it, and since when",
    columns="Time since the release, up to the deadline",
    served="Users",
)


def scene(env: SocialDiffusionEnv, info: Info) -> Scene:
    """The content of the last step. Nodes are the users, then the RRHs."""
    settings = env.settings
    episode = env.episode
    played = env.played
    users, rrhs = episode.whereabouts.shape
    index = played[-1].content_index if played else 0
    content = episode.contents[index]
    per_stage = max(1, MAX_COLUMNS // settings.stages)
    held = np.zeros((users + rrhs, settings.stages * per_stage), dtype=bool)
    source = np.full(users, _LACKING)
    cell = content.cells[0]
    carried = np.zeros((users + rrhs, len(_SOURCES)))
    transfers = []

    for stage, (_, seeds, progress) in enumerate(played):
        start = stage * settings.stage_time
        first = stage * per_stage
        arrival = progress.arrival
        cell = np.where(source == _LACKING, content.cells[stage], cell)
        got = np.flatnonzero(progress.holders & (source == _LACKING))
        covered = progress.copies[cell[got]]
        source[got] = np.select(
            [seeds[got], arrival[got] < content.first_request[got], covered],
            [_SEEDED, _PASSED, _COPY],
            _CORE,
        )
        sent = source[got] != _PASSED
        carried[got[sent], source[got[sent]]] = 1
        np.add.at(carried, (users + cell[got], source[got]), sent & ~covered)

        moment = np.clip((arrival - start) / settings.stage_time * per_stage, 0, per_stage - 1)
        columns = slice(first, first + per_stage)
        arrived = moment.astype(int)[:, None] <= np.arange(per_stage)
        held[:users, columns] = arrived & progress.holders[:, None]
        held[users:, columns] = progress.copies[:, None]
        meetings = content.meetings.between(start, start + settings.stage_time)
        for giver, taker in _transfers(meetings, arrival, got[~sent]):
            transfers.append((giver, taker, first + int(moment[taker])))

    served = np.pad(np.eye(len(_SOURCES))[source], ((0, rrhs), (0, 0)))
    is_user = (np.arange(users + rrhs) < users).astype(int)
    core = np.full(rrhs, -1)
    return Scene(
        title="A content spreads among users",
        moment=(
            f"Content {index + 1:,} of {len(episode.contents):,}, "
            f"step {len(played)} of {settings.stages}"
        ),
        sources=_SOURCES,
        tiers=(Tier("RRH", "RRHs"), Tier("User", "users")),
        tier=is_user,
        parent=np.append(users + episode.whereabouts.argmax(axis=1), core),
        source=np.append(source, np.full(rrhs, _COPY)),
        held=held,
        served=served,
        links=links_to(np.append(users + cell, core)),
        carried=carried,
        demand=held.T @ served,
        captions=_CAPTIONS,
        duration=settings.deadline,
        transfers=np.array(transfers, dtype=int).reshape(-1, 3),
    )


def _transfers(meetings: Meetings, arrival: np.ndarray, takers: np.ndarray) -> list[list[int]]:
    """A giver for each of the `takers`. Those who got it at one instant form no circle."""
    pairs = np.concatenate([meetings.pairs, meetings.pairs[:, ::-1]])
    given, taken = arrival[pairs].T
    during = (np.tile(meetings.starts, 2) <= taken) & (taken <= np.tile(meetings.ends, 2))
    pairs = pairs[during & (given <= taken)]
    found = []
    waiting = np.isin(np.arange(len(arrival)), takers)
    while len(ready := pairs[~waiting[pairs[:, 0]] & waiting[pairs[:, 1]]]):
        found += ready[np.unique(ready[:, 1], return_index=True)[1]].tolist()
        waiting[ready[:, 1]] = False
    return found
