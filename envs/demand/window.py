"""What a policy may know of an episode so far: slots of contents, and their past requests."""

import numpy as np
from gymnasium import spaces

from edgecache.envs.demand.episode import DAY_S, DECAYS, HALF_LIVES, Episode
from edgecache.envs.kernels import kernel

AVERAGES = tuple(f"average_{half_life}" for half_life in HALF_LIVES)
LARGE = 1e30
"""The upper end of observed quantities that have no natural one."""


def quantities(*shape: int) -> spaces.Box:
    """The space of an array of non-negative numbers."""
    return spaces.Box(0, LARGE, shape, np.float32)


def demand_spaces(cells: int, slots: int) -> dict[str, spaces.Space]:
    """The spaces of `Window.observe`."""
    return {
        **{name: quantities(cells, slots) for name in ("requests", *AVERAGES)},
        "load": quantities(cells, len(HALF_LIVES) + 3),
        "sizes": quantities(slots),
        "age": quantities(slots),
        "time_of_day": spaces.Box(-1, 1, (2,), np.float32),
        "progress": quantities(2),
    }


class Window:
    """A cursor over an episode. A content keeps its slot for as long as it has one."""

    ids: np.ndarray
    """[F] the number of the content in each slot, or -1."""
    sizes_mb: np.ndarray
    """[F] its size, or 0."""

    def __init__(self, episode: Episode, period_s: float) -> None:
        self.episode, self.row, self._period_s = episode, 0, period_s
        self._sums, self._load_sums = episode.past_sums.copy(), episode.past_load.copy()
        self._steps, self.slots = episode.steps, np.full(episode.offered.shape[1], -1)
        periods = np.arange(self._steps + 1) if episode.periods is None else episode.periods
        self._coming = (np.append(periods[1:], periods[-1] + 1) - periods[0]).tolist()
        """For each row, the periods from the start of row 0 to that of the coming step."""
        self._move_to(episode.offered[0])

    @property
    def finished(self) -> bool:
        return self.row == self._steps

    def by_slot(self, values: np.ndarray) -> np.ndarray:
        """[..., U] over the catalogue as [..., F] over the slots, with 0 for an empty slot."""
        if values.shape[-1] == 0:
            return np.zeros((*values.shape[:-1], len(self.slots)), dtype=values.dtype)
        taken = values.take(self.slots, axis=-1)
        return taken if self._full else taken * (self.slots >= 0)

    def advance(self, cached: np.ndarray) -> np.ndarray:
        """Move on one period, given what is `cached`, [F] or [C, F]. Returns the changed slots."""
        self.row += 1
        offered = self.episode.offered[self.row]
        if self.episode.assured < len(offered):
            offered = self._reassign(offered, self.slots[np.atleast_2d(cached).any(axis=0)])
        return self._move_to(offered)

    def seat(self, ids: np.ndarray) -> None:
        """Give the contents `ids` the claim to a slot that cached contents have."""
        if np.isin(ids, self.ids).all():
            return
        episode = self.episode
        wanted = np.flatnonzero(np.isin(episode.ids, ids))
        self.slots = self._reassign(episode.offered[self.row], wanted)
        self._full = bool((self.slots >= 0).all())
        self.ids = np.where(self.slots >= 0, self.by_slot(episode.ids), -1).astype(np.int64)
        self.sizes_mb = self.by_slot(episode.sizes_mb)

    def observe(self) -> dict[str, np.ndarray]:
        episode, row = self.episode, self.row
        seen = episode.past_periods + row + 1
        middle_s = (self._coming[row] + 0.5) * self._period_s
        requests, fast, medium, slow, load, sizes, age, time_of_day, progress = _observe(
            episode.requests[row],
            self._sums,
            episode.load,
            self._load_sums,
            episode.usual_load,
            episode.born,
            self.slots,
            self.sizes_mb,
            row,
            seen,
            (episode.start_s + middle_s) % DAY_S / DAY_S,
        )
        if episode.horizon is not None:
            progress[1] = episode.horizon
        return {
            "requests": requests,
            AVERAGES[0]: fast,
            AVERAGES[1]: medium,
            AVERAGES[2]: slow,
            "load": load,
            "sizes": sizes,
            "age": age,
            "time_of_day": time_of_day,
            "progress": progress,
        }

    def _move_to(self, slots: np.ndarray) -> np.ndarray:
        episode, row = self.episode, self.row
        self.ids, self.sizes_mb, changed, self._full = _take_in(
            episode.requests[row],
            self._sums,
            episode.load[row],
            self._load_sums,
            self.slots,
            slots,
            episode.ids,
            episode.sizes_mb,
        )
        self.slots = slots
        return changed

    def _reassign(self, offered: np.ndarray, cached: np.ndarray) -> np.ndarray:
        """Slots go to the assured contents, then to cached ones, then to the rest of the offer."""
        count, unlisted = len(offered), 4 * len(offered)
        rank = np.full(len(self.episode.ids) + 1, unlisted)  # the spare entry takes the padding
        rank[offered] = np.arange(count)
        rank[rank >= self.episode.assured] += 2 * count
        cached = cached[rank[cached] >= self.episode.assured]
        rank[cached] = np.minimum(rank[cached] - 2 * count, count)
        rank[-1] = unlisted
        chosen = np.argsort(rank, kind="stable")[:count]
        chosen = chosen[rank[chosen] < unlisted]

        wanted = np.zeros(len(rank), dtype=bool)
        wanted[chosen] = True
        slots = np.where(wanted[self.slots], self.slots, -1)
        wanted[slots] = False
        newcomers = chosen[wanted[chosen]]
        slots[np.flatnonzero(slots < 0)[: len(newcomers)]] = newcomers
        return slots


@kernel
def gather(values: np.ndarray, slots: np.ndarray, scale: float) -> np.ndarray:
    """`Window.by_slot` of [R, U] `values`, times `scale`, as float32."""
    taken, factor = np.empty((len(values), len(slots)), dtype=np.float32), np.float32(scale)
    # Most synthetic contents sit in the slot of their own number, and a straight copy is fast.
    for cell in range(len(values)):
        for slot in range(min(len(slots), values.shape[1])):
            taken[cell, slot] = values[cell, slot] * factor
    moved = np.flatnonzero(slots != np.arange(len(slots)))
    for cell in range(len(values)):
        for place in moved:
            content = slots[place]
            value = values[cell, np.uint64(content)] * factor if content >= 0 else np.float32(0)
            taken[cell, np.uint64(place)] = value
    return taken


@kernel
def _take_in(
    requests: np.ndarray,
    sums: np.ndarray,
    load: np.ndarray,
    load_sums: np.ndarray,
    before: np.ndarray,
    slots: np.ndarray,
    ids: np.ndarray,
    sizes_mb: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, bool]:
    """Add a period to the sums. Gives the slots' ids, sizes and changes, and if none is empty."""
    counts = requests.ravel()
    for k in range(len(DECAYS)):
        decay, total = np.float32(DECAYS[k]), sums[k].ravel()
        for i in range(len(counts)):
            total[i] = total[i] * decay + counts[i]
        for cell in range(len(load)):
            load_sums[k, cell] = DECAYS[k] * load_sums[k, cell] + load[cell]
    numbers, sizes, full = np.full(len(slots), -1), np.zeros(len(slots)), True
    for slot, content in enumerate(slots):
        if content >= 0:
            numbers[slot], sizes[slot] = ids[content], sizes_mb[content]
        else:
            full = False
    return numbers, sizes, slots != before, full


@kernel
def _observe(
    requests: np.ndarray,
    sums: np.ndarray,
    loads: np.ndarray,
    load_sums: np.ndarray,
    usual_loads: np.ndarray,
    born: np.ndarray,
    slots: np.ndarray,
    sizes_mb: np.ndarray,
    row: int,
    seen: int,
    day_share: float,
) -> tuple[np.ndarray, ...]:
    scale = ((1 - DECAYS) / (1 - DECAYS**seen)).astype(np.float32)
    load, age = np.empty((len(requests), 6), np.float32), np.zeros(len(slots), np.float32)
    for cell in range(len(load)):
        load[cell, 0] = loads[row, cell]
        for k in range(3):
            load[cell, 1 + k] = load_sums[k, cell] * scale[k]
        load[cell, 4], load[cell, 5] = usual_loads[row, cell, 0], usual_loads[row, cell, 1]
    for slot, content in enumerate(slots):
        if content >= 0:
            age[slot] = row - born[content]
    angle = 2 * np.pi * day_share
    return (
        gather(requests, slots, 1.0),
        gather(sums[0], slots, scale[0]),
        gather(sums[1], slots, scale[1]),
        gather(sums[2], slots, scale[2]),
        load,
        sizes_mb.astype(np.float32),
        age,
        np.array([np.sin(angle), np.cos(angle)], dtype=np.float32),
        np.array([seen, len(loads) - 1 - row], dtype=np.float32),
    )
