"""The callback that validates, keeps the best model, checkpoints, and stops on Ctrl-C."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rich.progress import Progress
from stable_baselines3.common.callbacks import BaseCallback

from edgecache.agents.direct.method import as_learner
from edgecache.agents.method import Learner
from edgecache.agents.model import ModelRecord, save_model
from edgecache.envs.base import CachingEnv
from edgecache.eval.comparison import Comparison
from edgecache.eval.playing.rollout import play
from edgecache.eval.stats.results import PolicyResult
from edgecache.train.runs.charts import placement_picture, validation_scalars, write_points
from edgecache.train.runs.checkpoint import Standing, save_checkpoint
from edgecache.train.runs.folder import CHECKPOINT_FILE, TENSORBOARD, RunRecord

_VALIDATIONS = 20  # in a run, or more where the learner wants them closer


class Supervisor(BaseCallback):
    """What it does depends on step counts alone, so an interruption changes nothing.

    Args:
        folder: the run's.
        run: its record.
        standing: where it starts from.
        env: on the validation part.
        baselines: their results on the validation episodes, whose seeds the model plays too.
        progress: where to show how far it is.
        learner: what is trained; by default the `TwinPPO` that calls this callback.
    """

    def __init__(
        self,
        folder: Path,
        run: RunRecord,
        standing: Standing,
        env: CachingEnv,
        baselines: Comparison,
        progress: Progress,
        learner: Learner | None = None,
    ) -> None:
        super().__init__()
        self.folder = folder
        self.run = run
        self.standing = standing
        self.env = env
        self.baselines = baselines
        self.progress = progress
        self._learner = learner
        self.interrupted = False
        self.saved_steps = standing.steps
        """Those in the last checkpoint."""
        most_apart = (learner or Learner).most_steps_between_validations
        self._interval = min(run.steps / _VALIDATIONS, most_apart)
        self._task = progress.add_task("Training", total=run.steps, completed=standing.steps)

    @property
    def learner(self) -> Learner:
        """The one that was given, or else the `TwinPPO` that calls this callback."""
        return self._learner or as_learner(self.model)

    def prepare(self, say: Callable[[str], None]) -> None:
        """Let a run that has no checkpoint yet do the work that comes before its first step."""
        if self.standing.validated_at < 0:
            remark = self.learner.prepare(lambda: self._play().mean_cost, say)
            self.standing = Standing(remark=remark)

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Turn Ctrl-C into a stop between two steps, where the state is whole."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        previous = signal.signal(signal.SIGINT, lambda *_: setattr(self, "interrupted", True))
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)

    def _on_rollout_start(self) -> None:
        done = self.model.num_timesteps
        last = self.standing.validated_at
        if done // self._interval > last // self._interval and self.learner.can_checkpoint():
            self._validate()

    def _on_step(self) -> bool:
        self.progress.update(self._task, completed=self.model.num_timesteps)
        return not self.interrupted

    def _on_training_end(self) -> None:
        if not self.learner.can_checkpoint():
            return
        done = self.model.num_timesteps
        if done >= self.run.steps and done != self.standing.validated_at:
            self._validate()
        else:
            self._checkpoint()

    def _checkpoint(self) -> None:
        save_checkpoint(self.folder / CHECKPOINT_FILE, self.learner, self.standing)
        self.saved_steps = self.model.num_timesteps

    def _picture_is_due(self, done: int) -> bool:
        # So far apart that drawing is a small part of a short run's time.
        apart = self.learner.most_steps_between_validations // 10
        last = self.standing.validated_at
        return done >= self.run.steps or (self.run.steps > apart and done // apart > last // apart)

    def _play(self) -> PolicyResult:
        """The present weights on the validation episodes."""
        agent = {"ppo": self.learner.agent(self.env)}
        outcomes = [play(self.env, agent, seed)["ppo"] for seed in self.baselines.seeds]
        return PolicyResult("learned", outcomes)

    def _validate(self) -> None:
        done = self.model.num_timesteps
        result = self._play()
        best = self.standing.best_cost
        remark = self.standing.remark
        scalars = validation_scalars(result, self.baselines.bound) | self.logger.name_to_value
        title = f"ppo after {done:,} training steps"
        pictures = placement_picture(self.env, title) if self._picture_is_due(done) else []
        write_points(self.folder / TENSORBOARD / "ppo", [done], scalars, pictures)

        # The model goes first: after a kill between the two writes, the resumed run repeats both.
        if best is None or result.mean_cost < best:
            best = result.mean_cost
            about = self.run.model_dump(include={"env", "network", "settings", "data", "seed"})
            record = ModelRecord(**about, steps=done, validation_cost=best, remark=remark)
            save_model(self.folder, self.model.policy, record)
        self.standing = Standing(validated_at=done, best_cost=best, remark=remark)
        self._checkpoint()
        self._show(result, done)

    def _show(self, result: PolicyResult, done: int) -> None:
        status = f"cost {result.mean_cost:,.6g}"
        reference = self.baselines.policies.get(self.baselines.reference)
        if reference and reference.mean_cost > 0:
            excess = result.mean_cost / reference.mean_cost - 1
            status = f"{excess:+.2%} vs {self.baselines.reference}"
        self.progress.update(self._task, description=f"Training (validation: {status})")
        if not self.progress.console.is_terminal:
            self.progress.console.print(f"step {done:,} of {self.run.steps:,}: validation {status}")
