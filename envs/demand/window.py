"""What a policy may know of an episode so far: slots of contents, and their past requests."""

import numpy as np
from gymnasium import spaces

from edgecache.envs.demand.episode import DAY_S, DECAYS, HALF_LIVES, Episode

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

    def __init__(self, episode: Episode, period_s: float) -> None:
        self.episode, self.row, self._period_s = episode, 0, period_s
        self._sums, self._load_sums = episode.past_sums.copy(), episode.past_load.copy()
        self._take_in()
        self._set_slots(episode.offered[0])

    @property
    def finished(self) -> bool:
        return self.row == self.episode.steps

    @property
    def ids(self) -> np.ndarray:
        """[F] the number of the content in each slot, or -1."""
        return self.by_slot(self.episode.ids + 1) - 1

    def by_slot(self, values: np.ndarray) -> np.ndarray:
        """[..., U] over the catalogue as [..., F] over the slots, with 0 for an empty slot."""
        if values.shape[-1] == 0:
            return np.zeros((*values.shape[:-1], len(self.slots)), dtype=values.dtype)
        taken = values.take(self.slots, axis=-1)
        return taken if self._full else taken * (self.slots >= 0)

    def advance(self, cached: np.ndarray) -> np.ndarray:
        """Move on one period, given which slots are `cached`. Returns the slots that changed."""
        self.row += 1
        self._take_in()
        before, offered = self.slots, self.episode.offered[self.row]
        if self.episode.assured == len(offered):
            self._set_slots(offered)
        else:
            self._set_slots(self._reassign(offered, before[cached]))
        return self.slots != before

    def observe(self) -> dict[str, np.ndarray]:
        episode, row = self.episode, self.row
        seen = episode.past_periods + row + 1
        scale = ((1 - DECAYS) / (1 - DECAYS**seen)).astype(np.float32)
        load = [episode.load[row, :, None], self._load_sums.T * scale, episode.usual_load[row]]
        middle_s = episode.start_s + (row + 1.5) * self._period_s
        angle = 2 * np.pi * (middle_s % DAY_S) / DAY_S
        return {
            "requests": self.by_slot(episode.requests[row]),
            **dict(zip(AVERAGES, self.by_slot(self._sums) * scale[:, None, None], strict=True)),
            "load": np.concatenate(load, axis=1, dtype=np.float32),
            "sizes": self.sizes_mb.astype(np.float32),
            "age": self.by_slot(row - episode.born).astype(np.float32),
            "time_of_day": np.array([np.sin(angle), np.cos(angle)], dtype=np.float32),
            "progress": np.array([seen, episode.steps - row], dtype=np.float32),
        }

    def _take_in(self) -> None:
        self._sums *= DECAYS.astype(np.float32)[:, None, None]
        self._sums += self.episode.requests[self.row]
        self._load_sums = DECAYS[:, None] * self._load_sums + self.episode.load[self.row]

    def _set_slots(self, slots: np.ndarray) -> None:
        self.slots, self._full = slots, bool(slots.min() >= 0)
        self.sizes_mb = self.by_slot(self.episode.sizes_mb)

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
