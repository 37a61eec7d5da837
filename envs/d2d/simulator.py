"""The accounting of one period, which is the same for every policy."""

import numpy as np

from edgecache.envs.d2d.demand import D2DEpisode
from edgecache.envs.d2d.problem import BS, D2D, mean_latency_ms
from edgecache.envs.d2d.settings import D2DSettings
from edgecache.envs.demand.window import Window
from edgecache.envs.signatures import Info


def serve_period(
    settings: D2DSettings, window: Window, before: np.ndarray, held: np.ndarray, split: float
) -> Info:
    """Refill the base station from `before` to `held`, serve the coming period, return `info`."""
    episode = window.episode
    row = window.row + 1
    sizes = window.sizes_mb
    assert isinstance(episode, D2DEpisode)
    weight = settings.backhaul_weight
    spectrum_mb = settings.spectrum_mb
    requests = float(episode.load[row, 0])
    traffic_mb = float(episode.traffic_mb[row])

    asked = window.by_slot(episode.requests[row, 0]).astype(float)
    shareable = window.by_slot(episode.shareable[row])
    from_bs = asked * held[BS]
    tried = shareable * held[D2D]
    tried_mb = float(tried @ sizes)
    room_mb = min(settings.device_capacity, split * spectrum_mb / (1 + settings.overhead))
    # Requests have no order within a period, so every share fails in the same proportion.
    from_devices = tried * (room_mb / tried_mb if tried_mb > room_mb else 1.0)
    fetched = held[BS] & ~before[BS]

    shared_mb = min(tried_mb, room_mb)
    refill_mb = float(sizes @ fetched)
    downlink_mb = max(0.0, traffic_mb - shared_mb)
    backhaul_mb = max(0.0, downlink_mb - float(from_bs @ sizes))
    overload_mb = max(0.0, downlink_mb - (1 - split) * spectrum_mb)
    overload = settings.overload_cost * overload_mb
    serving = weight * backhaul_mb + (1 - weight) * downlink_mb + overload
    refill = settings.refill_scale * weight * refill_mb
    bs_hits = float(from_bs.sum())
    d2d_hits = float(from_devices.sum())
    return {
        "cost": serving + refill,
        "serving_cost": serving,
        "refill_cost": refill,
        "uncached_cost": traffic_mb + settings.overload_cost * max(0.0, traffic_mb - spectrum_mb),
        "requests": requests,
        "latency_ms": mean_latency_ms(requests, bs_hits, d2d_hits),
        "hit_ratio": (bs_hits + d2d_hits) / max(requests, 1),
        "bs_hit_ratio": bs_hits / max(requests, 1),
        "d2d_hit_ratio": d2d_hits / max(requests, 1),
        "backhaul_mb": backhaul_mb + refill_mb,
        "downlink_mb": downlink_mb,
        "d2d_mb": shared_mb,
        "overflow_mb": tried_mb - shared_mb,
        "overload_mb": overload_mb,
        "overload_cost": overload,
        "spectrum_split": split,
        "slot_requests": asked,
        "slot_shareable": shareable,
        "held": held.copy(),
        "content_ids": window.ids,
    }
