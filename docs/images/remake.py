"""Draw the pictures in this folder again."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from edgecache.baselines import make_policy
from edgecache.envs.pictures.canvas import in_few_colours, pixels
from edgecache.envs.registry import make_env


def save(
    name: str, env_id: str, policy_name: str, steps: int, scale: float, **settings: Any
) -> None:
    env = make_env(env_id, **settings)
    policy = make_policy(policy_name, env)
    observation, _ = env.reset(seed=0)
    policy.reset()
    for _ in range(steps):
        observation = env.step(policy(observation))[0]
    figure = env.figure(f"{env_id} under the policy {policy_name}")
    picture = in_few_colours(Image.fromarray(pixels(figure, scale)))
    picture.save(Path(__file__).with_name(f"{name}.png"), optimize=True)


def save_map() -> None:
    """Made-up sites in three towns."""
    towns = np.repeat([[48.0, 11.0], [48.06, 11.05], [47.99, 11.11]], [7, 5, 6], axis=0)
    degrees = towns + np.random.default_rng(3).uniform(-1, 1, towns.shape) * (0.022, 0.033)
    rows = [f"s{site},{lat:.4f},{lon:.4f}\n" for site, (lat, lon) in enumerate(degrees)]
    with tempfile.TemporaryDirectory() as folder:
        sites = Path(folder, "sites.csv")
        sites.write_text("".join(["id,lat,lon\n", *rows]))
        storage = {"contents": 50, "rrh_budget": 900, "bbu_budget": 450}
        save("sites", "JointStorage-v0", "lagrangian", 12, 1, sites=sites, **storage)


if __name__ == "__main__":
    smaller = {"rrhs": 12, "contents": 50, "rrh_budget": 720, "bbu_budget": 600}
    save("joint-storage", "JointStorage-v0", "lagrangian", 12, 2, **smaller)
    save("cooperative", "CooperativeCaching-v0", "chc", 12, 1, contents=100)
    save("ndn", "NDNFog-v0", "rate-hop", 12, 1, faps=3, contents=50)
    save("d2d", "D2DCaching-v0", "greedy", 12, 1, users=300, zipf=1, mean_size_mb=1, bs_capacity=8)
    save("social", "SocialDiffusion-v0", "seed-one", 4, 1)
    save("replacement", "CacheReplacement-v0", "tuned", 3000, 1, capacity=25, contents=120)
    save_map()
