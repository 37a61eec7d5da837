"""What a policy may know of an episode so far: slots of contents, and their past requests."""

import math

import numpy as np
from gymnasium import spaces

from edgecache.envs.demand.episode import DAY_S, DECAYS, HALF_LIVES, Episode
from edgecache.envs.kernels import kernel, lean_kernel, plain_at_first

AVERAGES = tuple(f"average_{half_life}" for half_life in HALF_LIVES)
LARGE = 1e30
"""The upper end of observed quantities that have no natural one."""


def quantities(*shape: int) -> spaces.Box:
    """The space of an array of non-negative numbers."""
    return spaces.Box(0, LARGE, shape, np.float32)


def demand_shapes(cells: int, slots: int) -> dict[str, tuple[int, ...]]:
    """The entries of `Window.observe`, in the order in which `write_observation` takes them."""
    return {
        **dict.fromkeys(("requests", *AVERAGES), (cells, slots)),
        "load": (cells, len(HALF_LIVES) + 3),
        "sizes": (slots,),
        "age": (slots,),
        "time_of_day": (2,),
        "progress": (2,),
    }


def demand_spaces(cells: int, slots: int) -> dict[str, spaces.Space]:
    """The spaces of `Window.observe`."""
    amounts = {name: quantities(*shape) for name, shape in demand_shapes(cells, slots).items()}
    return {**amounts, "time_of_day": spaces.Box(-1, 1, (2,), np.float32)}


class Window:
    """A cursor over an episode. A content keeps its slot for as long as it has one.

    Args:
        episode: for R cells, U contents and F slots.
        period_s: the length of a period.
    """

    row: int
    """The last period that has been observed."""
    slots: np.ndarray
    """[F] each slot's place in the episode's catalogue, or -1."""
    ids: np.ndarray
    """[F] the number of the content in each slot, or -1."""
    sizes_mb: np.ndarray
    """[F] its size, or 0."""
    sums: np.ndarray
    """[len(HALF_LIVES), R, U] decayed sums of the requests up to `row`."""
    load_sums: np.ndarray
    """[len(HALF_LIVES), R] the same for the load."""
    day_shares: np.ndarray
    """[T + 1] the middle of the period after each row, as a share of its day."""

    def __init__(self, episode: Episode, period_s: float) -> None:
        self.episode = episode
        self.row = 0
        self.sums = episode.past_sums.copy()
        self.load_sums = episode.past_load.copy()
        self._steps = episode.steps
        self._shapes = demand_shapes(episode.load.shape[1], episode.offered.shape[1])

        if episode.periods is None:
            coming = np.arange(1, self._steps + 2)
        else:
            coming = np.append(episode.periods[1:], episode.periods[-1] + 1) - episode.periods[0]
        self.day_shares = (episode.start_s + (coming + 0.5) * period_s) % DAY_S / DAY_S
        add_period(episode.requests[0], episode.load[0], self.sums, self.load_sums)
        self._give_slots(episode.offered[0])

    @property
    def finished(self) -> bool:
        return self.row == self._steps

    def by_slot(self, values: np.ndarray) -> np.ndarray:
        """[..., U] over the catalogue as [..., F] over the slots, with 0 for an empty slot."""
        if values.shape[-1] == 0:
            return np.zeros((*values.shape[:-1], len(self.slots)), dtype=values.dtype)
        taken = values.take(self.slots, axis=-1)
        filled = self.slots >= 0
        return taken if np.count_nonzero(filled) == len(filled) else taken * filled

    def advance(self, cached: np.ndarray) -> np.ndarray:
        """Move on one period, given what is `cached`, [F] or [C, F]. Returns the changed slots."""
        episode = self.episode
        self.row += 1
        add_period(episode.requests[self.row], episode.load[self.row], self.sums, self.load_sums)
        before = self.slots
        if episode.assured < len(before):
            self._reassign(before[np.atleast_2d(cached).any(axis=0)])
        else:
            self._give_slots(episode.offered[self.row])
        return self.slots != before

    def seat(self, ids: np.ndarray) -> None:
        """Give the contents `ids` the claim to a slot that cached contents have."""
        if not np.isin(ids, self.ids).all():
            self._reassign(np.flatnonzero(np.isin(self.episode.ids, ids)))

    def observe(self) -> dict[str, np.ndarray]:
        """The demand so far. `JointStorageEnv` explains the entries."""
        episode = self.episode
        row = self.row
        observation = {name: np.empty(shape, np.float32) for name, shape in self._shapes.items()}
        write_observation(
            episode.requests[row],
            self.sums,
            episode.load[row],
            self.load_sums,
            episode.usual_load[row],
            episode.born,
            self.slots,
            self.sizes_mb,
            row,
            episode.past_periods + row + 1,
            self._steps - row if episode.horizon is None else episode.horizon,
            self.day_shares[row],
            tuple(observation.values()),
        )
        return observation

    def _reassign(self, claimants: np.ndarray) -> None:
        episode = self.episode
        offered = episode.offered[self.row]
        contents = len(episode.ids)
        self._give_slots(reassigned(self.slots, offered, episode.assured, claimants, contents))

    def _give_slots(self, slots: np.ndarray) -> None:
        self.slots = slots
        self.ids = np.empty(len(slots), np.int64)
        self.sizes_mb = np.empty(len(slots))
        label_slots(slots, self.episode.ids, self.episode.sizes_mb, self.ids, self.sizes_mb)


@plain_at_first
@kernel
def reassigned(
    slots: np.ndarray, offered: np.ndarray, assured: int, claimants: np.ndarray, contents: int
) -> np.ndarray:
    """[F] the slots go to the assured contents, then to claimants, then to the rest of the offer.

    Args:
        slots: [F] the content in each so far. Here and in the lists below, -1 is none.
        offered: [F] the contents on offer, best first.
        assured: how many of those come before the claimants.
        claimants: the contents that a cache holds.
        contents: U, the size of the catalogue.
    """
    claims = np.zeros(contents + 1, np.bool_)  # The spare entry takes the -1.
    for content in claimants:
        claims[content] = True

    ranked = np.empty(len(slots), np.int64)
    chosen = np.zeros(contents + 1, np.bool_)
    count = 0
    for turn in range(3):  # the assured and claimants on offer; other claimants; the rest
        for place in range(contents if turn == 1 else len(offered)):
            content = place if turn == 1 else offered[place]
            due = claims[content] or turn == 2 or (turn == 0 and place < assured)
            if due and content >= 0 and not chosen[content] and count < len(slots):
                chosen[content] = True
                ranked[count] = content
                count += 1

    after = np.empty(len(slots), np.int64)
    for slot in range(len(slots)):
        after[slot] = slots[slot] if chosen[slots[slot]] else -1
        chosen[slots[slot]] = False
    free = 0
    for content in ranked[:count]:
        if chosen[content]:
            while after[free] >= 0:
                free += 1
            after[free] = content
    return after


@plain_at_first
@lean_kernel
def label_slots(
    slots: np.ndarray,
    ids: np.ndarray,
    sizes_mb: np.ndarray,
    slot_ids: np.ndarray,
    slot_sizes_mb: np.ndarray,
) -> None:
    """Write the catalogue's `ids` and `sizes_mb` [U] into the two arrays over `slots` [F]."""
    for slot in range(len(slots)):
        content = slots[slot]
        slot_ids[slot] = ids[content] if content >= 0 else -1
        slot_sizes_mb[slot] = sizes_mb[content] if content >= 0 else 0.0


@plain_at_first
@lean_kernel
def add_period(
    requests: np.ndarray, load: np.ndarray, sums: np.ndarray, load_sums: np.ndarray
) -> None:
    """Age a `Window`'s sums by one period, and add its `requests` [R, U] and `load` [R]."""
    for k in range(len(DECAYS)):
        decay = np.float32(DECAYS[k])
        for cell in range(len(load)):
            load_sums[k, cell] = DECAYS[k] * load_sums[k, cell] + load[cell]
            counts = requests[cell]
            totals = sums[k, cell]
            for content in range(len(counts)):
                totals[content] = totals[content] * decay + counts[content]


@kernel
def gather(values: np.ndarray, slots: np.ndarray, scale: float) -> np.ndarray:
    """`Window.by_slot` of [R, U] `values`, times `scale`, as float32."""
    taken = np.empty((len(values), len(slots)), np.float32)
    gather_into(values, slots, np.float32(scale), taken)
    return taken


@kernel
def gather_into(
    values: np.ndarray, slots: np.ndarray, scale: np.float32, taken: np.ndarray
) -> None:
    """`gather`, into `taken` [R, F]."""
    # Most synthetic contents sit in the slot of their own number, and a straight copy is fast.
    moved = np.empty(len(slots), np.uint64)
    count = 0
    for slot in range(len(slots)):
        moved[count] = slot
        count += slots[slot] != slot
    for cell in range(len(values)):
        source = values[cell]
        target = taken[cell]
        for slot in range(min(len(slots), len(source))):
            target[slot] = source[slot] * scale
        for k in range(count):
            content = slots[moved[k]]
            target[moved[k]] = source[np.uint64(content)] * scale if content >= 0 else np.float32(0)


@plain_at_first
@kernel
def write_observation(
    requests: np.ndarray,
    sums: np.ndarray,
    load: np.ndarray,
    load_sums: np.ndarray,
    usual_load: np.ndarray,
    born: np.ndarray,
    slots: np.ndarray,
    sizes_mb: np.ndarray,
    row: int,
    periods_seen: int,
    steps_left: int,
    day_share: float,
    observation: tuple[np.ndarray, ...],
) -> None:
    """Fill in the arrays of `demand_shapes`, from a `Window` and its episode's present `row`."""
    counts, fast, medium, slow, loads, sizes, age, time_of_day, progress = observation
    gather_into(requests, slots, np.float32(1), counts)
    averages = (fast, medium, slow)
    for k in range(len(averages)):
        scale = np.float32((1 - DECAYS[k]) / (1 - DECAYS[k] ** float(periods_seen)))
        gather_into(sums[k], slots, scale, averages[k])
        for cell in range(len(load)):
            loads[cell, 1 + k] = load_sums[k, cell] * scale
    for cell in range(len(load)):
        loads[cell, 0] = load[cell]
        loads[cell, 4] = usual_load[cell, 0]
        loads[cell, 5] = usual_load[cell, 1]
    for slot in range(len(slots)):
        sizes[slot] = sizes_mb[slot]
        age[slot] = row - born[slots[slot]] if slots[slot] >= 0 else 0
    time_of_day[0] = math.sin(2 * math.pi * day_share)
    time_of_day[1] = math.cos(2 * math.pi * day_share)
    progress[0] = periods_seen
    progress[1] = steps_left
