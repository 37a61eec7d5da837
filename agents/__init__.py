"""Networks with shared weights, the PPO that trains them, and their model files."""

from edgecache.agents.allocation import AllocationPolicy
from edgecache.agents.d2d import D2DPolicy
from edgecache.agents.hyperparameters import Hyperparameters
from edgecache.agents.model import Agent, load_agent
from edgecache.agents.placement import SharedPolicy
from edgecache.agents.ppo import TwinPPO
from edgecache.agents.social import SocialPolicy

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
