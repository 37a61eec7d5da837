"""A training run that keeps nothing but its validation costs."""

from collections.abc import Callable
from typing import Literal

from stable_baselines3.common.callbacks import BaseCallback

from edgecache.agents.direct.method import as_learner
from edgecache.agents.direct.ppo import TwinPPO
from edgecache.agents.method import Learner
from edgecache.envs.base import CachingEnv
from edgecache.eval.playing.rollout import play


class Validations(BaseCallback):
    """Validates `count` times, evenly over `steps`, for as long as `go_on` likes the costs."""

    learner: Learner

    def __init__(
        self,
        env: CachingEnv,
        seeds: list[int],
        steps: int,
        count: int,
        go_on: Callable[[list[list[float]]], bool] = lambda _: True,
    ) -> None:
        super().__init__()
        self.env = env
        self.seeds = seeds
        self.steps = steps
        self.count = count
        self.go_on = go_on
        self.costs: list[list[float]] = []
        """By validation and episode."""
        self.state: Literal["complete", "pruned", "diverged"] = "complete"

    def _on_rollout_start(self) -> None:
        if self.state != "complete":
            return
        if not all(weights.isfinite().all() for weights in self.model.policy.parameters()):
            raise FloatingPointError("the weights are NaN or infinite")
        due = min(self.model.num_timesteps * self.count // self.steps, self.count)
        if due > len(self.costs):
            agent = {"ppo": self.learner.agent(self.env)}
            costs = [play(self.env, agent, seed)["ppo"].cost for seed in self.seeds]
            self.costs += [costs] * (due - len(self.costs))  # a rollout may pass several marks
            if due < self.count and not self.go_on(self.costs):
                self.state = "pruned"

    def _on_step(self) -> bool:
        return self.state == "complete"

    def _on_training_end(self) -> None:
        self._on_rollout_start()

    def follow(self, model: Learner | TwinPPO) -> "Validations":
        """Train `model` to the end, or until it is pruned or diverges."""
        self.learner = as_learner(model)
        try:
            self.learner.learn(self.steps, self)
        except FloatingPointError:
            self.state = "diverged"
        return self
