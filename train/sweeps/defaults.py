"""What a sweep file means where it names no policies or no agent.

Later releases add policies and change the default agent. A folder keeps the defaults that it began
with, so that its jobs stay finished and its table holds one experiment.
"""

from dataclasses import dataclass
from typing import Literal

Edition = Literal[1, 2]
CURRENT: Edition = 2
FIRST_AGENT = "direct"
"""The only one that the first edition had, so its jobs do not name it."""

_JOINT = "t-g-pop t-l-kp no-storage-alloc gateway lagrangian"
_RULES = "lru fifo lfu"
_FIRST_POLICIES = {
    "JointStorage-v0": f"{_JOINT} {_RULES} ftpl hindsight",
    "ContentPlacement-v0": f"{_JOINT} {_RULES} ftpl hindsight",
    "StorageAllocation-v0": _JOINT,
    "CooperativeCaching-v0": (
        f"chc non-cooperative edge-only cloud-only pcd mpc-ex femto-x {_RULES} sieve s3-fifo "
        "hindsight"
    ),
    "NDNFog-v0": f"rate-hop {_RULES} sieve s3-fifo lcd prob hindsight",
    "D2DCaching-v0": "greedy bs-only d2d-only no-cache mip hindsight",
    "SocialDiffusion-v0": "capacity seed-one seed-all hindsight",
}
"""Besides `random`, `tuned` and `oracle`."""


@dataclass(frozen=True)
class Defaults:
    edition: Edition = CURRENT

    def policies(self, env_id: str, playable: list[str]) -> list[str]:
        """Those of `playable` that a grid without `policies` compares."""
        if self.edition > 1 or env_id not in _FIRST_POLICIES:
            return playable
        known = {"random", "tuned", "oracle", *_FIRST_POLICIES[env_id].split()}
        return [name for name in playable if name in known]

    def agent(self, env_id: str) -> str | None:
        """The agent of a `train` table without one. None leaves the choice to `train`."""
        return FIRST_AGENT if self.edition == 1 and env_id in _FIRST_POLICIES else None
