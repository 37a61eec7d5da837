"""In-network caching in an NDN fog radio access network (Taki and Mastorakis)."""

from edgecache.envs import Registration

ENVIRONMENTS = {
    "NDNFog-v0": Registration(f"{__name__}.env:NDNFogEnv", "ndn", f"{__name__}.group:NDNGroup")
}
