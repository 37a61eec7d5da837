"""Networks with shared weights, the PPO that trains them, and their model files."""

from edgecache.agents.d2d.network import D2DPolicy
from edgecache.agents.direct.ppo import TwinPPO
from edgecache.agents.hyperparameters import Hyperparameters
from edgecache.agents.joint_storage.allocation import AllocationPolicy
from edgecache.agents.joint_storage.placement import SharedPolicy
from edgecache.agents.model import Agent, load_agent
from edgecache.agents.social.network import SocialPolicy

__all__ = [
    "Agent",
    "AllocationPolicy",
    "D2DPolicy",
    "Hyperparameters",
    "SharedPolicy",
    "SocialPolicy",
    "TwinPPO",
    "load_agent",
]
