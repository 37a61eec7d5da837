"""Caching at a base station and on devices, which share by D2D links (Hsu and Chen)."""

from edgecache.envs import Registration

ENVIRONMENTS = {"D2DCaching-v0": Registration(f"{__name__}.env:D2DCachingEnv", "d2d")}
