"""The one layout of every system's picture: the network, what it holds, and what it served."""

import numpy as np
from matplotlib import style
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from edgecache.envs.pictures.canvas import FAINT, HEIGHT, WIDTH, Canvas
from edgecache.envs.pictures.map import Frame, draw_map
from edgecache.envs.pictures.scene import CORE, PEER, Scene, amount
from edgecache.envs.pictures.sheet import condense

_LEFT = 24
_RIGHT = WIDTH - 24
_LEAVES_X = 262
_GRID_X = 376
_USED_X = 968
_SERVED_X = 992
_MAP_RIGHT = 500
_MAP_TOP = 236
_TOP = 104
_ROWS_TOP = 236
_BOTTOM = HEIGHT - 52
_TALLEST_ROW = 100
_NODE_WIDTH = 10
_MIXED = "#4D5560"
_EMPTY = "#F0F2F5"
_RULE = "#B4BAC2"
_SMOOTH = np.linspace(0, 1, 24)


def draw(scene: Scene, costs: str, name: str | None = None) -> Figure:
    """`costs` is the line under the title. `name` is the policy's."""
    with style.context("default"):  # the same picture whatever style the user has set
        page = _Page(scene)
        page.heading(costs, name)
        page.legend()
        if scene.km is None:
            page.network()
        else:
            page.map()
        page.row_labels()
        page.demand()
        page.holdings()
        page.transfers()
        if page.with_totals:
            page.storage()
            if scene.km is None:  # A map shows them at their places.
                page.requests()
    return page.figure


class _Page(Canvas):
    def __init__(self, scene: Scene) -> None:
        super().__init__()
        self.scene = scene
        self.sheet = sheet = condense(scene)
        self.palette = to_rgba_array([*(source.colour for source in scene.sources), _MIXED])
        rows, columns = sheet.held.shape
        self.inner = sheet.tier < len(scene.tiers) - 1  # the rows of nodes that are no leaves
        self.merged = rows < len(scene.parent)

        # A small gap parts the families: it lies between two rows that are not inner ones.
        family = np.zeros(rows, dtype=int)
        family[sheet.row_of] = np.append(sheet.row_of, -1)[scene.parent]
        parted = (np.diff(family) != 0) & ~self.inner[1:] & ~self.inner[:-1]
        places = np.arange(rows) + 0.5 + 0.35 * np.append(0, parted.cumsum())
        pitch = min((_BOTTOM - _ROWS_TOP) / (places[-1] + 0.5), _TALLEST_ROW)
        self.rows_top = _BOTTOM - (places[-1] + 0.5) * pitch
        self.y = self.rows_top + places * pitch
        self.bar = min(pitch - 2, 0.6 * pitch + 3)
        self.font = min(pitch - 1.5, 13)

        # One user's bar of one request would say no more than the user's colour does.
        self.with_totals = scene.duration is None or self.merged
        self.grid_x = _GRID_X if scene.km is None else _MAP_RIGHT + _GRID_X - _LEAVES_X
        self.used_x = _USED_X if scene.km is None else _RIGHT
        right = _SERVED_X - 24 if self.with_totals else _RIGHT - 8
        self.grid_width = (right if scene.used is None else self.used_x - 60) - self.grid_x
        column = self.grid_width / max(columns, 1)
        self.x = self.grid_x + np.arange(columns) * column
        self.cell = column - (scene.duration is None)

    def heading(self, costs: str, name: str | None) -> None:
        scene = self.scene
        self.text(_LEFT, 30, name or scene.title, 22, weight="bold")
        self.text(_RIGHT, 30, scene.moment, 17, ha="right")
        self.text(_LEFT, 60, costs, 14)
        self.lines([[(_LEFT, 80), (_RIGHT, 80)]], _RULE, 0.8)
        for line, remark in enumerate(scene.remark.splitlines()):
            self.text(_RIGHT, _TOP + 19 * line, remark, color=FAINT, ha="right")

    def legend(self) -> None:
        sources = self.scene.sources
        served = self.sheet.served.sum(axis=0)
        network_top = self.rows_top if self.scene.km is None else _MAP_TOP
        pitch = min(24, (network_top - _TOP - 40) / len(sources))
        y = _TOP + 8 + pitch * (np.arange(len(sources)) + 0.6)
        shares = served / (served.sum() or 1)
        self.text(_LEFT, _TOP, self.scene.captions.sources, weight="bold")
        self.boxes(_LEFT, y - 6, 12, 12, self.palette[:-1])
        self.boxes(_LEFT + 200, y - 6, 90, 12, _EMPTY)
        self.boxes(_LEFT + 200, y - 6, 90 * shares, 12, self.palette[:-1])
        for source, share, at in zip(sources, shares, y, strict=True):
            self.text(_LEFT + 20, at, source.label)
            if served.any():
                percent = "<1%" if 0 < share < 0.01 else f"{share:.0%}"
                self.text(_LEFT + 194, at, percent, ha="right")

    def network(self) -> None:
        sheet = self.sheet
        inner = np.flatnonzero(self.inner)
        core_x = _LEFT + 44
        steps = sheet.level[inner].max(initial=-1) + 2
        x = np.full(len(self.y) + 1, float(_LEAVES_X))  # the last entry is the core's
        x[inner] = core_x + (_LEAVES_X - core_x) * (sheet.level[inner] + 1) / steps
        x[-1] = core_x
        y = np.append(self.y, self.y[sheet.links[sheet.links[:, 0] < 0, 1]].mean())
        widths = self._link_widths()
        hubs = np.append(inner, -1)
        least = min(self.bar, 16)
        tall = np.array([max(widths[sheet.links[:, 0] == hub].sum() + 4, least) for hub in hubs])
        y[hubs] = np.clip(y[hubs], self.rows_top + tall / 2, _BOTTOM - tall / 2)
        self._links(x, y, widths)

        leaders = [[(x[row], self.y[row]), (_LEAVES_X + 8, self.y[row])] for row in inner]
        self.lines(leaders, FAINT, linestyles=":")
        colours = [*self.palette[sheet.source[inner]], CORE]
        self.boxes(x[hubs] - _NODE_WIDTH / 2, y[hubs] - tall / 2, _NODE_WIDTH, tall, colours)
        marker = self.scene.tiers[-1].marker
        size = min(self.bar, 20)
        for source in np.unique(sheet.source[~self.inner]):
            rows = ~self.inner & (sheet.source == source)
            self.markers(_LEAVES_X + size / 2, self.y[rows], marker, size, self.palette[source])

        self.text(_LEFT, self.rows_top - 14, "Network", weight="bold")
        self.text(core_x - 9, y[-1], "Core", ha="right", weight="bold")
        self.text(_LEFT, _BOTTOM + 34, "Link width: the requests served over it", color=FAINT)

    def map(self) -> None:
        self.text(_LEFT, _MAP_TOP - 14, "Network", weight="bold")
        draw_map(self, self.scene, Frame(_LEFT, _MAP_TOP, _MAP_RIGHT, _BOTTOM))

    def row_labels(self) -> None:
        for label, at, hub in zip(self.sheet.labels, self.y, self.inner, strict=True):
            size = min(self.font, 140 / len(label))
            self.text(
                self.grid_x - 6, at, label, size, ha="right", weight="bold" if hub else "normal"
            )

    def _link_widths(self) -> np.ndarray:
        """[L, S] on a scale that depends on the demand alone, so that policies can be compared."""
        asked = self.sheet.served.sum(axis=1)
        height = _BOTTOM - self.rows_top
        scale = min(1.15 * self.bar / (asked.max() or 1), 0.4 * height / (asked.sum() or 1))
        return scale * self.sheet.carried

    def _links(self, x: np.ndarray, y: np.ndarray, widths: np.ndarray) -> None:
        """A ribbon per link and source, between the nodes at `x` and `y`."""
        upper, lower = self.sheet.links.T
        total = widths.sum(axis=1)
        start = y[upper] + _stacked(upper, total)
        end = y[lower] + _stacked(lower, total)
        tops = _curves(x[upper], start, x[lower], end)
        tangled = len(total) > 2 * len(self.y)  # then the idle links would hide the others
        self.lines(tops[(total < 0.7) & ((upper < 0) | (not tangled))], _RULE, 0.7)
        link, source = np.nonzero(widths)
        below = widths.cumsum(axis=1)[link, source, None, None] * (0, 1)
        above = below - widths[link, source, None, None] * (0, 1)
        ribbons = np.concatenate([tops[link] + above, tops[link, ::-1] + below], axis=1)
        self.shapes(ribbons, self.palette[source], alpha=0.8)

    def demand(self) -> None:
        demand = self.sheet.demand
        floor = self.rows_top - 34
        most = demand.sum(axis=1).max(initial=0)
        reach = floor - _TOP - 16
        if self.scene.duration is not None:
            most = self.sheet.served.sum()
        self.text(self.grid_x, _TOP, self.scene.captions.demand, weight="bold")
        ticks = _ticks(most, 2 + int(reach / 80))
        levels = floor - reach * ticks / (most or 1)
        self.lines(
            [[(self.grid_x, at), (self.grid_x + self.grid_width, at)] for at in levels], _EMPTY
        )
        for tick, at in zip(ticks, levels, strict=True):
            self.text(self.grid_x - 6, at, amount(tick), 11, color=FAINT, ha="right")
        heights = reach * demand / (most or 1)
        colours = self.palette[:-1] if self.scene.demand.ndim == 2 else self.palette[-1:]
        self.boxes(self.x[:, None], floor - heights.cumsum(axis=1), self.cell, heights, colours)

    def holdings(self) -> None:
        scene = self.scene
        sheet = self.sheet
        top = self.y - self.bar / 2
        self.text(self.grid_x, self.rows_top - 14, scene.captions.held, weight="bold")
        note = "a mark per copy" if scene.duration is None else "an arrow per D2D transfer"
        if self.merged or len(self.x) < scene.held.shape[1]:
            mixed = ", grey if mixed" if sheet.source.min() < 0 else ""
            note = f"merged; paler for fewer copies{mixed}"
        self.text(
            self.grid_x + self.grid_width, self.rows_top - 14, note, 11, color=FAINT, ha="right"
        )
        caches = slice(None) if sheet.used is None else ~np.isnan(sheet.used)
        self.boxes(self.grid_x, top[caches], self.grid_width, self.bar, _EMPTY)
        row, column = np.nonzero(sheet.held)
        colours = self.palette[sheet.source[row]]
        colours[:, 3] = 0.15 + 0.85 * sheet.held[row, column]  # one copy in a thousand still shows
        self.boxes(self.x[column], top[row], self.cell, self.bar, colours)

        if scene.duration is not None:
            marks = _ticks(scene.duration, 6, whole=False)
            places = self.grid_x + self.grid_width * marks / scene.duration
        else:
            marks = _ranks(sheet.edges)
            places = self.x[np.searchsorted(sheet.edges, marks) - 1] + self.cell / 2
        self.lines([[(at, _BOTTOM + 1), (at, _BOTTOM + 5)] for at in places], FAINT)
        for mark, at in zip(marks, places, strict=True):
            self.text(at, _BOTTOM + 14, amount(mark), 11, color=FAINT, ha="center")
        middle = self.grid_x + self.grid_width / 2
        self.text(middle, _BOTTOM + 34, scene.captions.columns, color=FAINT, ha="center")

    def transfers(self) -> None:
        """Arrows from giver to taker, where each has a row of their own."""
        if self.merged:
            return
        giver, taker, column = self.scene.transfers.T
        x = self.x[column]
        start, end = self.y[self.sheet.row_of[[giver, taker]]]
        shafts = np.transpose([(x, start), (x, end)], (2, 0, 1))
        self.lines(shafts, "white", 3.5)
        self.lines(shafts, PEER, 1.5)
        self.markers(x, start, "o", 8, PEER, outline=1.2)
        for marker, chosen in (("v", end > start), ("^", end < start)):
            self.markers(x[chosen], end[chosen], marker, 12, PEER, outline=1.2)

    def storage(self) -> None:
        sheet = self.sheet
        captions = self.scene.captions
        above = self.rows_top - 14
        if sheet.used is not None:
            self.text(self.used_x, above, captions.used, weight="bold", ha="right")
            for used, at in zip(sheet.used, self.y, strict=True):
                if used > 0:
                    shown = amount(round(used) if used >= 10 else used)
                    self.text(self.used_x, at, shown, self.font, ha="right")

    def requests(self) -> None:
        sheet = self.sheet
        most = sheet.served.sum(axis=1).max()
        reach = _RIGHT - _SERVED_X - 8
        widths = reach * sheet.served / (most or 1)
        left = _SERVED_X + widths.cumsum(axis=1) - widths
        top = self.y[:, None] - self.bar / 2
        self.text(_SERVED_X, self.rows_top - 14, self.scene.captions.served, weight="bold")
        self.boxes(left, top, widths, self.bar, self.palette[:-1])
        for tick in _ticks(most, 2):
            at = _SERVED_X + reach * tick / (most or 1)
            self.lines([[(at, _BOTTOM + 1), (at, _BOTTOM + 5)]], FAINT)
            self.text(at, _BOTTOM + 14, amount(tick), 11, color=FAINT, ha="center")


def _stacked(node: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """[L] where each link's upper side lies, from the middle of the `node` that it meets."""
    same = node[:, None] == node
    return np.tril(same, -1) @ widths - same @ widths / 2


def _curves(x0: np.ndarray, y0: np.ndarray, x1: np.ndarray, y1: np.ndarray) -> np.ndarray:
    """[L, points, 2] curves that are level at both ends."""
    x = x0[:, None] + np.outer(x1 - x0, _SMOOTH)
    y = y0[:, None] + np.outer(y1 - y0, _SMOOTH**2 * (3 - 2 * _SMOOTH))
    return np.stack([x, y], axis=-1)


def _ticks(most: float, count: int, whole: bool = True) -> np.ndarray:
    locator = MaxNLocator(count, steps=[1, 2, 5, 10], integer=whole)
    ticks = np.asarray(locator.tick_values(0, most or 1))
    return ticks[(ticks >= 0) & (ticks <= most)]


def _ranks(edges: np.ndarray) -> np.ndarray:
    """Round ranks, from 1, that lie far enough apart."""
    count = edges[-1]
    columns = len(edges) - 1
    rounds = _ticks(count, 6) if count == columns else np.outer(10 ** np.arange(7), [1, 2, 5])
    ranks = [1] if count else []
    for rank in rounds[rounds <= count].astype(int):
        if np.diff(np.searchsorted(edges, [ranks[-1] if ranks else rank, rank]))[0] > columns / 13:
            ranks.append(rank)
    return np.array(ranks, dtype=int)
