"""The generalist as a way of training: start from the shipped weights, adapt, then run PPO."""

import math
from collections.abc import Callable, Mapping

import numpy as np
import torch
from pydantic import Field

from edgecache.agents.generalist.adaptation import FEWEST_PERIODS, adapt, training_examples
from edgecache.agents.generalist.planner import ForecastPlanner
from edgecache.agents.generalist.planners import PLANNERS, planner_type
from edgecache.agents.generalist.policy import Generalist, GeneralistPolicy
from edgecache.agents.generalist.ppo import PlannerPPO
from edgecache.agents.generalist.shipped import TRAINED_ON, load_shipped
from edgecache.agents.hardware import torch_device
from edgecache.agents.hyperparameters import Hyperparameters
from edgecache.agents.method import Learner, Method, Run, StoredModel
from edgecache.agents.model import ANY_ENVIRONMENT, GENERALIST_FILE, MODEL_FORMAT, load_agent
from edgecache.agents.tensor_file import load_weights, read_tensors
from edgecache.envs.base import CachingEnv
from edgecache.envs.registry import env_id_of
from edgecache.envs.signatures import AnyPolicy
from edgecache.envs.windowed import WindowEnv

_ROLLOUT_SCORES = 4_000_000  # large networks get fewer pairs, which keeps the memory level
_UPDATES = 600  # of the forecaster in a run of the default length; a shorter run gets fewer
_PERIODS_PER_UPDATE = 4
_FROM_SCRATCH = 5  # times as many updates, at as many times the learning rate


class GeneralistHyperparameters(Hyperparameters):
    """PPO's, by the names that `direct` has too, and those of the adaptation before it."""

    from_scratch: bool = Field(default=False, description="start without the shipped weights")
    forecast_effort: float = Field(
        default=1.0, ge=0, le=1000, description="a factor on the adaptation's length; 0 skips it"
    )
    forecast_learning_rate: float = Field(default=5e-4, gt=0, le=1, description="at its peak")


class GeneralistLearner(Learner):
    """Adapts the forecaster once, and then trains the policy."""

    model: PlannerPPO

    def __init__(self, run: Run) -> None:
        chosen = run.hyperparameters
        assert isinstance(chosen, GeneralistHyperparameters)
        self._run = run
        self._chosen = chosen
        self._planner = planner_type(env_id_of(run.env))
        steps = self._planner.episode_steps(run.env)
        scores = 2 * steps * int(np.prod(run.env.action_space.shape or ()))
        pairs = int(np.clip(_ROLLOUT_SCORES // scores, 1, chosen.pairs))
        self.model = PlannerPPO(
            lambda _: run.env,
            self._planner,
            steps,
            chosen.changed({"pairs": pairs}),
            run.seed,
            torch_device(run.device),
        )
        if not chosen.from_scratch:
            weights, _ = read_tensors(GENERALIST_FILE, MODEL_FORMAT)
            load_shipped(self.model.policy, self._planner, weights, GENERALIST_FILE)

    @property
    def rollouts(self) -> int:  # type: ignore[override]
        return self.model.rollouts

    def restore(self, steps: int, rollouts: int, state: Mapping[str, torch.Tensor]) -> None:
        self.model.num_timesteps = steps
        self.model.rollouts = rollouts

    def agent(self, env: CachingEnv) -> Generalist:
        return Generalist(self.model.policy, env)

    def describe(self) -> list[str]:
        if self._chosen.from_scratch:
            return ["It starts from nothing."]
        return [
            f"It starts from the shipped weights, which were trained on {TRAINED_ON}. "
            "--from-scratch starts from nothing."
        ]

    def prepare(self, validation_cost: Callable[[], float], say: Callable[[str], None]) -> str:
        env = self._run.env
        chosen = self._chosen
        if not (isinstance(env, WindowEnv) and chosen.forecast_effort):
            return ""
        planner = self.agent(env).planner
        assert isinstance(planner, ForecastPlanner)
        say("Adapting the forecast to this demand")
        rng = np.random.default_rng([self._run.seed, 1])
        boost = _FROM_SCRATCH if chosen.from_scratch else 1
        shortened = min(1.0, self._run.steps / planner.default_steps(env))
        updates = math.ceil(_UPDATES * chosen.forecast_effort * shortened * boost)
        periods = updates * _PERIODS_PER_UPDATE
        examples = training_examples(env, planner.pool_of(), periods, self._run.seed, rng)
        if examples is None:
            reason = f"the training demand is empty or shorter than {FEWEST_PERIODS} periods"
            say(f"The forecast stays unadapted: {reason}")
            return f"an unadapted forecast, since {reason}"
        change = adapt(
            self.model.policy.forecaster,
            examples,
            updates,
            boost * chosen.forecast_learning_rate,
            validation_cost,
            rng,
        )
        if change == 0:
            say("The forecast stays unadapted: adapting it did not lower the validation cost")
        else:
            say(f"The adapted forecast changes the validation cost by {change:+.2%}")
        return ""


class GeneralistMethod(Method):
    hyperparameters_type = GeneralistHyperparameters

    def refusal(self, env_id: str) -> str | None:
        return None if env_id in PLANNERS else "it has no planner for this environment"

    def network(self, env_id: str) -> str:
        return "generalist"

    def hyperparameters(self, env_id: str) -> GeneralistHyperparameters:
        return GeneralistHyperparameters(learning_rate=0.002, pairs=8, minibatches=2)

    def default_steps(self, env: CachingEnv) -> int:
        return planner_type(env_id_of(env)).default_steps(env)

    def learner(self, run: Run) -> GeneralistLearner:
        return GeneralistLearner(run)

    def controls(self, run: Run, env: CachingEnv) -> dict[str, AnyPolicy]:
        untrained = GeneralistPolicy.untrained(planner_type(env_id_of(env)))
        return {
            "untrained": Generalist(untrained, env),
            "unadapted": load_agent(GENERALIST_FILE, env),
        }

    def runs_on(self, trained_on: str) -> list[str]:
        return [
            env_id
            for env_id, planner in PLANNERS.items()
            if trained_on == ANY_ENVIRONMENT or planner == PLANNERS.get(trained_on)
        ]

    def load(self, stored: StoredModel, env: CachingEnv, device: torch.device) -> Generalist:
        planner = planner_type(env_id_of(env))
        policy = GeneralistPolicy.untrained(planner)
        if stored.record.env == ANY_ENVIRONMENT:
            load_shipped(policy, planner, stored.weights, stored.path)
        else:
            load_weights(policy, stored.weights, stored.path)
        return Generalist(policy.to(device), env, stored.record)


METHOD = GeneralistMethod()
