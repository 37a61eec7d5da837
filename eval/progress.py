"""Progress bars, on standard error so that results can be piped."""

from collections.abc import Iterable
from contextlib import ExitStack

from rich.console import Console, RenderableType
from rich.progress import (
    BarColumn,
    Progress,
    Task,
    TaskID,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
)

from edgecache.inputs import notices


def progress_bars(shown: bool) -> Progress:
    """Bars on a terminal, and a line now and then in a pipe or a file.

    Args:
        shown: False hides them, and within their `with` block every notice of a wait too.
    """
    return _Bars(shown)


class _Bars(Progress):
    def __init__(self, shown: bool) -> None:
        self._silence = ExitStack()
        self._next_line_s: dict[TaskID, float] = {}
        self._writes_lines = False
        super().__init__(
            TextColumn("{task.description}", markup=False),
            BarColumn(bar_width=24),
            TaskProgressColumn(),
            TimeElapsedColumn(),
            console=Console(stderr=True, markup=False, highlight=False, quiet=not shown),
            disable=not shown,
            refresh_per_second=2,
            redirect_stdout=False,
        )
        # Without a terminal that can redraw them, rich shows the bars only when all is over.
        redrawn = self.console.is_interactive or self.console.is_jupyter
        self._writes_lines = shown and not redrawn and not notices.is_quiet()

    def start(self) -> None:
        if self.disable:
            self._silence.enter_context(notices.quiet())
        super().start()

    def stop(self) -> None:
        with self._silence:
            super().stop()

    def get_renderables(self) -> Iterable[RenderableType]:
        """rich's own thread asks for these twice a second, with or without a terminal."""
        if self._writes_lines:
            for task in self.tasks:
                self._mention(task)
        return super().get_renderables()

    def _mention(self, task: Task) -> None:
        elapsed_s = task.elapsed or 0.0
        if task.finished or elapsed_s < self._next_line_s.get(task.id, notices.PATIENCE_S):
            return
        self._next_line_s[task.id] = elapsed_s + notices.REPEAT_S
        done = f" {task.percentage:.0f}%" if task.total else ""
        notices.say(f"{task.description} ...{done}")
