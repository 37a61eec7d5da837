from edgecache.envs import Registration

ENVIRONMENTS: dict[str, Registration] = {}
