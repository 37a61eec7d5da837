"""Joint storage allocation and content placement in a C-RAN (Yao and Ansari)."""

from edgecache.envs import Registration

_GROUP = f"{__name__}.group:JointStorageGroup"
ENVIRONMENTS = {
    "JointStorage-v0": Registration(f"{__name__}.env:JointStorageEnv", "placement", _GROUP),
    "StorageAllocation-v0": Registration(
        f"{__name__}.allocation_env:StorageAllocationEnv", "allocation"
    ),
    "ContentPlacement-v0": Registration(f"{__name__}.env:ContentPlacementEnv", "placement", _GROUP),
}
