"""Inputs for the D2D network, whose meaning does not depend on the size of the catalogue."""

from dataclasses import dataclass

import numpy as np

from edgecache.agents.direct.scoring import Seen, stacked
from edgecache.envs.d2d.env import CELL
from edgecache.envs.d2d.links import share_chance
from edgecache.envs.demand.episode import DECAYS
from edgecache.envs.demand.window import AVERAGES

CONTENT = 30
SPECTRUM = 5
"""The widths of a content's row and of the split's row."""
_DECAYS = np.array([0.0, *DECAYS])
_TINY = 1e-9


@dataclass(frozen=True, eq=False)
class Features:
    """For N observations of F contents."""

    rows: np.ndarray
    """[N, F, CONTENT]."""
    shareable_mb: np.ndarray
    """[N, F] what sharing would carry at the smoothed rate."""
    traffic_mb: np.ndarray
    """[N, 1] at the smoothed rate."""
    room_mb: np.ndarray
    """[N, 1] the most that can be shared at any split."""
    cell: dict[str, np.ndarray]
    """[N, 1] each entry of the observation's `cell`."""


def features(seen: Seen) -> Features:
    """From a batch of observations of `D2DCaching-v0`."""
    cell = dict(zip(CELL, seen["cell"].T[:, :, None].astype(float), strict=True))
    bs_mb = cell["bs_capacity"]
    weight = cell["backhaul_weight"]
    room_mb = np.minimum(cell["device_capacity"], cell["spectrum_mb"] / (1 + cell["overhead"]))
    sizes = seen["sizes"].astype(float)
    load = seen["load"][:, 0]
    periods, steps_left = seen["progress"].T[:, :, None]

    rates, long_count = _rates_since_publication(seen)
    rate = (rates[0] + 3 * rates[1] + rates[2]) / 5 + 0.01
    popularity = rate / (load[:, 1:2] + 1)
    connectivity = seen["connectivity"][:, :1]
    chance = share_chance(popularity, sizes, connectivity, cell["users"], cell["size_penalty"])
    shareable_mb = rate * chance * sizes
    gain = rate * (weight - chance)  # per MB, of caching a content in place of sharing it

    fits = (sizes > 0) & (sizes <= bs_mb)
    rank_mb, margin = _ranks(gain * fits, sizes * fits, bs_mb)
    offered_mb = (shareable_mb * (seen["planned_mb"] <= room_mb)).sum(axis=1, keepdims=True)
    held_mb = (seen["cached"][:, 0] * sizes).sum(axis=1, keepdims=True)
    pressure = _log_ratio(offered_mb, room_mb)
    columns = [
        np.log(rate) / 2,
        np.log1p(long_count) / 2 - 1,
        *np.log((rates + 0.3) / (rate + 0.3)) * 2,
        np.arcsinh(gain / (margin + 0.05)) / 2,
        _log_ratio(rate * weight, margin + 0.05),
        _log_ratio(rank_mb, bs_mb),
        2 * chance,
        chance * pressure,
        np.minimum(sizes / (bs_mb + _TINY), 1) * 2,
        _log_ratio(sizes, bs_mb),
        _log_ratio(shareable_mb, room_mb),
        _log_ratio(seen["planned_mb"] + room_mb / 100, shareable_mb + room_mb / 100),
        *(np.exp(-seen["age"] / scale) for scale in (2, 8, 32)),
        2 * seen["cached"][:, 0] - 1,
        pressure,
        np.log(margin + 0.05) / 2 + 1,
        1 - held_mb / (bs_mb + _TINY),
        2 * np.log((load[:, :1] + 2) / (load[:, 2:3] + 2)),
        np.log((load[:, 4:5] + 2) / (load[:, 1:2] + 2)),
        2 / np.maximum(steps_left, 1),
        np.exp(-steps_left / 8),
        periods**-0.5,
        np.log((cell["refill_scale"] + 0.1) / 1.1) / 2,
        2 * weight - 1,
        np.clip(2 * (1 - rank_mb / (bs_mb + _TINY)), -2, 2) * (gain > 0),
    ]
    traffic_mb = (rate * sizes).sum(axis=1, keepdims=True)
    return Features(stacked(sizes.shape, columns), shareable_mb, traffic_mb, room_mb, cell)


def _rates_since_publication(seen: Seen) -> tuple[np.ndarray, np.ndarray]:
    """[4, N, F] the averages over the periods that each content has lived, and the slowest sum."""
    periods = seen["progress"][:, :1]
    decays = _DECAYS[:, None, None]
    lived = 1 - decays ** np.minimum(seen["age"] + 1, periods)
    averages = np.array([seen[name][:, 0] for name in ("requests", *AVERAGES)])
    rates = averages * (1 - decays**periods) / lived
    return rates, rates[3] * lived[3] / (1 - _DECAYS[3])


def spectrum_row(seen: Seen, inputs: Features, shared: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[N, 1, SPECTRUM] for the split, and [N, 1] the log odds of one that just carries `shared`."""
    band_mb = inputs.cell["spectrum_mb"]
    planned_mb = (seen["planned_mb"] * shared).sum(axis=1, keepdims=True)
    smoothed_mb = (inputs.shareable_mb * shared).sum(axis=1, keepdims=True)
    shared_mb = np.minimum(np.maximum(planned_mb, smoothed_mb), inputs.room_mb)
    volume_mb = shared_mb * (1 + inputs.cell["overhead"])
    split = np.clip(volume_mb / band_mb, 1e-5, 0.9)
    columns = [
        _log_ratio(inputs.traffic_mb, band_mb),
        _log_ratio(volume_mb, inputs.room_mb),
        _log_ratio(planned_mb, smoothed_mb),
        4 * split,
        np.log(inputs.cell["overload_cost"] + 0.1) / 2,
    ]
    return stacked(split.shape, columns), np.log(split / (1 - split))


def _log_ratio(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.clip(np.log((first + _TINY) / (second + _TINY)), -5, 4) / 2


def _ranks(gain: np.ndarray, sizes: np.ndarray, room: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The MB of contents that gain at least as much as each, and the gain that fills `room`."""
    order = np.argsort(-gain, axis=1, kind="stable")
    rows = np.arange(len(gain))[:, None]
    filled = sizes[rows, order].cumsum(axis=1)
    rank_mb = np.empty_like(filled)
    rank_mb[rows, order] = filled
    last = (filled[:, :-1] <= room).sum(axis=1, keepdims=True)
    return rank_mb, np.maximum(gain[rows, order[rows, last]], 0)
