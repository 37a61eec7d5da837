"""What every system's environment has in common, and all that train/ and eval/ rely on."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib import import_module
from importlib.util import find_spec
from numbers import Integral
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, Self, cast

import gymnasium as gym
import numpy as np

from edgecache.envs.demand import Demand
from edgecache.envs.own_network import OwnNetwork
from edgecache.envs.pictures.scene import Scene, amount
from edgecache.envs.pictures.viewer import Viewer
from edgecache.envs.signatures import Action, AnyEnv, Info, Listing, ObsType, Placement, Step
from edgecache.inputs.errors import InputError, unknown_name
from edgecache.inputs.settings import Checked

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Metric:
    """An entry of `info` that comparisons and TensorBoard report for each episode."""

    key: str
    label: str
    weight: str | None = None
    """For a ratio, the entry of `info` that weights its mean. None adds the steps up."""
    in_table: bool = True


class Problem(Protocol):
    """A system's static problem."""

    system: ClassVar[str]

    def cost(self, placement: Listing) -> float:
        """The paper's objective."""

    def violations(self, placement: Listing) -> list[str]:
        """Why the placement is not feasible; empty if it is."""

    def report(self, placement: Placement) -> dict[str, Any]:
        """The placement, and whatever goes with it, in JSON's types."""

    def to_dict(self) -> dict[str, Any]:
        """The instance, as `edgecache solve` reads it."""


class CachingEnv(gym.Env[ObsType, np.ndarray], ABC):
    """A step is one period: the policy acts on the past, then the requests are paid for."""

    metadata = {"render_modes": [], "render_fps": 2}  # noqa: RUF012
    system: ClassVar[str]
    settings_type: ClassVar[type[Checked]]
    metrics: ClassVar[tuple[Metric, ...]]
    cost_unit: ClassVar[str] = ""
    """Completes "Cost is in ...", for a report."""
    observation_space: gym.Space
    demand: Demand
    own_network: OwnNetwork = OwnNetwork()
    warmup_steps: int = 0
    """The leading steps of the present episode that are played but not counted."""
    steps_per_round: int = 1
    """Steps whose costs only make sense together, such as the stages of one content."""
    _picture: ClassVar[str | None] = None

    def __init_subclass__(cls, **options: object) -> None:
        """A system renders if a picture.py with `scene(env, info)` lies beside its class."""
        super().__init_subclass__(**options)
        if "system" not in vars(cls):
            return
        package = cls.__module__.rpartition(".")[0]
        found = hasattr(sys.modules.get(package), "__path__") and find_spec(f"{package}.picture")
        cls._picture = f"{package}.picture" if found else None
        if "metadata" not in vars(cls):
            cls.metadata = {**cls.metadata, "render_modes": ["human", "rgb_array"] if found else []}

    def __init__(self, render_mode: str | None = None, **settings: object) -> None:
        modes = self.metadata["render_modes"]
        if render_mode is not None and not modes:
            # Stable-Baselines3 asks for "rgb_array", and tries again without it on a TypeError.
            raise _NoRendering(f"render_mode {render_mode!r} needs a picture.py for this system")
        if render_mode is not None and render_mode not in modes:
            raise unknown_name("render_mode", str(render_mode), modes)
        self.render_mode = render_mode
        self.settings = self.settings_type.parse(settings)
        self.episode_seed = 0
        self._viewer = Viewer() if render_mode == "human" else None
        self._last_info: Mapping[str, Any] = {}
        self._episode_cost = 0.0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ObsType, Info]:
        """`options={"episode": env.demand.episode(seed)}` saves making that episode again."""
        for name in options or {}:
            if name != "episode":
                raise unknown_name("reset option", name, ["episode"])
        super().reset(seed=seed)
        # Demand depends on this number alone, whatever else draws from `np_random`.
        self.episode_seed = self._draw_episode_seed() if seed is None else seed
        episode = (options or {}).get("episode") or self.demand.episode(self.episode_seed)
        self.warmup_steps = getattr(episode, "warmup", 0)  # a system's own episodes may lack it
        observation = self._begin(episode)
        self._last_info = {}
        self._episode_cost = 0.0
        self._show()
        return observation, self._first_info()

    def step(self, action: Action) -> Step[ObsType]:
        result = self._step(action)
        self.note_step(result[4])
        self._show()
        return result

    def note_step(self, info: Mapping[str, Any]) -> None:
        """Keep what a picture shows of a step. A batch that steps its environments calls it too."""
        self._last_info = info
        self._episode_cost += info["cost"]

    def next_episode_seed(self) -> int:
        """The `episode_seed` that a `reset` without a seed would now take."""
        bits = self.np_random.bit_generator
        state = bits.state
        seed = self._draw_episode_seed()
        bits.state = state
        return seed

    def render(self) -> np.ndarray | None:
        """A frame [720, 1152, 3] of bytes in the mode "rgb_array", and otherwise None."""
        if self._viewer is not None:
            self._show()
        elif self.render_mode is None:
            gym.logger.warn('render() needs a mode: gymnasium.make(id, render_mode="rgb_array")')
        else:
            from edgecache.envs.pictures.canvas import pixels

            return pixels(self.figure())
        return None

    def figure(self, title: str | None = None) -> "Figure":
        """The last step as a matplotlib figure, in any render mode."""
        from edgecache.envs.pictures.drawing import draw

        return draw(self.scene(), self._costs(), title)

    def scene(self) -> Scene:
        """The numbers that `figure` draws."""
        if self._picture is None:
            raise InputError(f"the system {self.system!r} has no picture.py, so it cannot be drawn")
        scene = import_module(self._picture).scene(self, self._last_info)
        own = self.own_network
        return replace(scene, labels=own.captions, km=own.km) if own.captions else scene

    def close(self) -> None:
        if self._viewer is not None:
            self._viewer.close()

    def sibling(self, **changes: object) -> Self:
        """A new environment of this kind with the same settings, but for `changes`."""
        return type(self)(**{**self.settings.model_dump(), **changes})

    def input_fingerprint(self) -> str:
        """Identifies what the settings name by a path: the data, then "+" and a network's file."""
        network = self.own_network.fingerprint
        return f"{self.demand.fingerprint}+{network}" if network else self.demand.fingerprint

    def input_notes(self) -> list[str]:
        """What a reader of the results should know about the data and the network."""
        return [*self.demand.describe(), *self.own_network.notes]

    def network_size(self) -> str:
        """Completes "The network has ...", for a report. Empty if the system does not say."""
        return ""

    @abstractmethod
    def problem(self) -> Problem:
        """The static problem on the demand last observed."""

    @abstractmethod
    def placement(self) -> Listing:
        """What the caches hold now."""

    @abstractmethod
    def placement_for(self, action: Action) -> Listing:
        """The placement that `action` would make now."""

    @abstractmethod
    def action_for(self, placement: Placement) -> np.ndarray:
        """The action that makes `placement` now."""

    @abstractmethod
    def _begin(self, episode: Any) -> ObsType:
        """Start `episode` and return its first observation."""

    @abstractmethod
    def _step(self, action: Action) -> Step[ObsType]:
        """Play one period, and return what `step` does."""

    def _draw_episode_seed(self) -> int:
        return 2**128 + int(self.np_random.integers(2**63))

    def _show(self) -> None:
        if self._viewer is not None:
            self._viewer.show(self)

    def _first_info(self) -> Info:
        """The `info` that `reset` returns."""
        return {}

    def _costs(self) -> str:
        info = self._last_info
        if not info:
            return "Nothing has been served yet"
        parts = [f"Cost of this step: {amount(info['cost'])}"]
        if refills := info.get("refill_cost"):
            parts[0] += f", of which refills {amount(refills)}"
        if "uncached_cost" in info:
            parts.append(f"Without caches: {amount(info['uncached_cost'])}")
        return "   |   ".join([*parts, f"Episode so far: {amount(self._episode_cost)}"])

    def _checked(self, action: Action, *other_shapes: tuple[int, ...]) -> np.ndarray:
        """`action` as a flat array, or an error before anything has changed."""
        if isinstance(action, Mapping):
            raise InputError("an action is an array; `action_for` makes one from a placement")
        try:
            values = np.asarray(action)
        except (TypeError, ValueError, RuntimeError) as error:
            raise InputError(f"the action is not an array of numbers: {error}") from error
        if values.dtype.kind not in "fiub":
            raise InputError(f"the action is not an array of real numbers: {action!r:.60}")
        shapes = (self.action_space.shape, *other_shapes)
        if values.shape not in shapes:
            expected = " or ".join(map(str, shapes))
            raise InputError(f"the action has shape {values.shape}; expected {expected}")
        values = values.ravel()
        if not np.isfinite(values).all():
            index = int(np.flatnonzero(~np.isfinite(values))[0])
            kind = "NaN" if np.isnan(values[index]) else "infinite"
            raise InputError(f"the action must be finite, but entry {index} is {kind}")
        return values


def bare_env(env: AnyEnv) -> CachingEnv:
    """`env` without its wrappers."""
    return cast(CachingEnv, env.unwrapped)


def members(
    placement: Mapping[str, Any], key: str, count: int, what: str, cache: int | None = None
) -> np.ndarray:
    """[count] booleans from a user's list of `what`: `placement[key]`, or its entry `cache`."""
    listed = placement[key] if cache is None else placement[key][cache]
    if not hasattr(listed, "__len__") or not all(
        isinstance(k, Integral) and not isinstance(k, bool) and 0 <= int(k) < count for k in listed
    ):
        where = f"placement[{key!r}]" + ("" if cache is None else f"[{cache}]")
        raise InputError(f"{where} must list {what} from 0 to {count - 1}, not {listed!r:.80}")
    chosen = np.zeros(count, dtype=bool)
    chosen[list(listed)] = True
    return chosen


class _NoRendering(InputError, TypeError):
    pass
