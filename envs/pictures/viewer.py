"""The window of `render_mode="human"`."""

import time
import warnings
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SMALLEST = 0.25  # scale; in a tiny window, letters would be under a pixel high


class Drawable(Protocol):
    """What the viewer needs of an environment."""

    metadata: dict[str, Any]

    def figure(self) -> "Figure": ...


class Viewer:
    """Opens with the first frame. Once the user has closed it, the episode runs on unseen."""

    def __init__(self) -> None:
        self._window: Figure | None = None
        self._opened = False
        self._due = 0.0

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Viewer, ()  # a copy of an environment opens a window of its own

    def show(self, env: Drawable) -> None:
        """Show the last step, once the last frame has had its time."""
        if not self._opened:
            self._opened = True
            self._open(type(env).__name__)
        if self._window is not None:
            self._window.canvas.flush_events()  # it may have been resized, or closed
        if (window := self._window) is None:
            return
        from edgecache.envs.pictures.canvas import HEIGHT, WIDTH, pixels

        width, height = window.bbox.size
        frame = pixels(env.figure(), max(min(width / WIDTH, height / HEIGHT), _SMALLEST))
        # The window answers the mouse during this wait. A timeout of 0 would never end.
        window.canvas.start_event_loop(max(self._due - time.monotonic(), 0.001))
        if self._window is None:
            return
        self._due = time.monotonic() + 1 / env.metadata["render_fps"]
        window.clear()
        left = int(width - frame.shape[1]) // 2
        bottom = int(height - frame.shape[0]) // 2
        window.figimage(frame, left, bottom, origin="upper")
        window.canvas.draw()
        window.canvas.flush_events()

    def close(self) -> None:
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window)
        self._window = None
        self._opened = False

    def _open(self, title: str) -> None:
        from matplotlib import pyplot

        from edgecache.envs.pictures.canvas import HEIGHT, WIDTH

        try:
            with pyplot.rc_context({"toolbar": "none"}):
                window = pyplot.figure(figsize=(WIDTH / 72, HEIGHT / 72), dpi=72, facecolor="white")
        except ImportError as error:  # the user's settings name a backend that cannot start
            return _no_window(str(error))
        manager = window.canvas.manager
        if manager is None or window.canvas.required_interactive_framework is None:
            pyplot.close(window)
            return _no_window(f"matplotlib's backend is {pyplot.get_backend()!r}")
        manager.set_window_title(f"edgecache: {title}")
        window.canvas.mpl_connect("close_event", lambda _: setattr(self, "_window", None))
        window.show()
        self._window = window


def _no_window(cause: str) -> None:
    # Not an error: Gymnasium's checker tries every mode, also on machines without a screen.
    warnings.warn(
        f'render_mode="human" cannot open a window, so nothing is shown ({cause}). It needs a '
        'display, and Tk or Qt. Without them, use render_mode="rgb_array" or compare --video.',
        RuntimeWarning,
        stacklevel=2,
    )
