"""Each environment's planner."""

from importlib import import_module

from edgecache.agents.generalist.planner import Planner

PLANNERS = {
    "JointStorage-v0": "joint_storage.planner:PlacementPlanner",
    "ContentPlacement-v0": "joint_storage.planner:PlacementPlanner",
    "StorageAllocation-v0": "joint_storage.planner:AllocationPlanner",
    "CooperativeCaching-v0": "cooperative.planner:CooperativePlanner",
    "NDNFog-v0": "ndn.planner:NDNPlanner",
    "D2DCaching-v0": "d2d.planner:D2DPlanner",
    "SocialDiffusion-v0": "social.planner:SocialPlanner",
}


def planner_type(env_id: str) -> type[Planner]:
    """The planner of one of the `PLANNERS`."""
    module, name = PLANNERS[env_id].split(":")
    return getattr(import_module(f"edgecache.agents.{module}"), name)
