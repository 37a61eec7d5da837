"""One episode as a video, with the policies side by side."""

import io
import math
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from edgecache.envs.signatures import Action, AnyEnv, AnyPolicy
from edgecache.inputs.errors import InputError
from edgecache.inputs.printable import excerpt, printable
from edgecache.inputs.storage import check_writable, write_bytes

if TYPE_CHECKING:
    from PIL.Image import Image

    from edgecache.envs.base import CachingEnv

MAX_FRAMES = 200
"""A longer episode shows every second step, or every fourth, and so on, and its last."""
_WIDEST = 3456  # pixels: three pictures at full size, and within what players decode
_LONGEST_NAME = 40
_GAP = 8  # pixels between two pictures


def check_video(path: str | Path) -> None:
    """Refuse a video that could not be written, before the work that goes into it."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".gif", ".mp4"):
        raise InputError(f"a video's name must end in .gif or .mp4, unlike {excerpt(str(path))}")
    check_writable(path)
    if suffix == ".mp4":
        from PIL import Image

        if shutil.which("ffmpeg") is None:
            raise InputError("an .mp4 video needs ffmpeg on the PATH; a .gif needs nothing")
        _mp4(iter([Image.new("RGB", (16, 16))]), 1)  # some builds of ffmpeg lack the encoder


def record_video(
    env: AnyEnv, policies: Mapping[str, AnyPolicy], seed: int, path: str | Path
) -> None:
    """Play each policy on episode `seed`, and write them under their names to a .gif or .mp4.

    Args:
        env: the environment that the policies were made for.
        policies: by name, as from `make_policy` or `load_agent`, or callables of your own.
        seed: the episode.
        path: the video. An .mp4 needs ffmpeg.

    Raises:
        InputError: there is no policy, or the video cannot be written.
    """
    check_video(path)
    if not policies:
        raise InputError("there is no policy to record")
    from edgecache.envs.base import bare_env
    from edgecache.envs.pictures.canvas import WIDTH
    from edgecache.eval.playing.rollout import Wrapped, play

    env = bare_env(env)
    across = math.ceil(math.sqrt(len(policies)))
    films = []
    # One after the other, since the built-in policies are tied to this one environment.
    for name, policy in policies.items():
        camera = _Camera(env, name, policy, scale=min(1, _WIDEST / (across * WIDTH)))
        player = Wrapped(camera, policy.env) if isinstance(policy, Wrapped) else camera
        if hasattr(env, "by_period"):  # Its steps are many, and most shots would be thrown away.
            camera.rehearse(partial(play, env, {name: player}, seed))
        play(env, {name: player}, seed)
        films.append([*camera.shots, camera.shoot()])
    encode = _gif if Path(path).suffix.lower() == ".gif" else _mp4
    write_bytes(path, encode(_frames(films, across), env.metadata["render_fps"]))


class _Camera:
    """A policy that takes a picture before it acts. Pictures are kept as PNG, to save memory."""

    def __init__(self, env: "CachingEnv", name: str, policy: AnyPolicy, scale: float) -> None:
        self._env = env
        self._policy = policy
        self._scale = scale
        self._title = printable(name)[:_LONGEST_NAME]
        self.shots: list[bytes] = []
        self._step = 0
        self._stride = 1
        self._rolling = True

    def rehearse(self, play_episode: Callable[[], object]) -> None:
        """Count the episode's steps without a picture, to know how many lie between two."""
        self._rolling = False
        play_episode()
        self._stride = math.ceil(self._step / (MAX_FRAMES // 2))
        self._step = 0
        self._rolling = True

    def reset(self) -> None:
        getattr(self._policy, "reset", lambda: None)()

    def __call__(self, observation: object) -> Action:
        if self._rolling and self._step % self._stride == 0:
            self.shots.append(self.shoot())
        if len(self.shots) == MAX_FRAMES:
            self.shots = self.shots[::2]
            self._stride *= 2
        self._step += 1
        return self._policy(observation)

    def shoot(self) -> bytes:
        from edgecache.envs.pictures.canvas import as_png

        return as_png(self._env.figure(self._title), self._scale)


def _frames(films: list[list[bytes]], across: int) -> Iterator["Image"]:
    from PIL import Image

    # Policies may take different numbers of steps. Each then shows the same share of its own.
    length = max(map(len, films))
    for number in range(length):
        shots = [film[number * len(film) // length] for film in films]
        pictures = [Image.open(io.BytesIO(shot)) for shot in shots]
        width, height = (side + side % 2 + _GAP for side in pictures[0].size)  # even, for H.264
        size = across * width - _GAP, math.ceil(len(shots) / across) * height - _GAP
        frame = Image.new("RGB", size, "#D4D4D4")
        for place, picture in enumerate(pictures):
            frame.paste(picture, (place % across * width, place // across * height))
        yield frame


def _gif(frames: Iterator["Image"], fps: float) -> bytes:
    from edgecache.envs.pictures.canvas import in_few_colours

    first, *rest = map(in_few_colours, frames)
    pauses_ms = [1000 / fps] * len(rest) + [4000 / fps]
    duration = pauses_ms if rest else pauses_ms[0]
    data = io.BytesIO()
    first.save(data, "GIF", save_all=True, append_images=rest, duration=duration, loop=0)
    return data.getvalue()


def _mp4(frames: Iterator["Image"], fps: float) -> bytes:
    first = next(frames)
    source = f"-f rawvideo -pix_fmt rgb24 -s {first.width}x{first.height} -r {fps} -i pipe:0"
    # H.264 in yuv420p is what browsers and slide programs play.
    target = "-c:v libx264 -preset veryfast -crf 18 -pix_fmt yuv420p -movflags +faststart video.mp4"
    command = ["ffmpeg", "-loglevel", "error", *source.split(), *target.split()]
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as log:
        try:
            with (
                suppress(BrokenPipeError),  # ffmpeg has stopped, and its log says why
                subprocess.Popen(command, cwd=folder, stdin=subprocess.PIPE, stderr=log) as ffmpeg,
            ):
                assert ffmpeg.stdin is not None
                for frame in chain([first], frames):
                    ffmpeg.stdin.write(frame.tobytes())
        except OSError as error:
            raise InputError(f"cannot run ffmpeg: {error.strerror}; use a .gif") from error
        video = Path(folder, "video.mp4")
        if ffmpeg.returncode != 0 or not video.exists():
            log.seek(0)
            cause = excerpt(log.read().decode(errors="replace").strip(), 300)
            raise InputError(f"ffmpeg could not write H.264 ({cause}); use a .gif")
        return video.read_bytes()
