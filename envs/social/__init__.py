"""The diffusion of contents through a mobile social network in an F-RAN (Wang, Leng and Yang)."""

from edgecache.envs import Registration

ENVIRONMENTS = {"SocialDiffusion-v0": Registration(f"{__name__}.env:SocialDiffusionEnv", "social")}
