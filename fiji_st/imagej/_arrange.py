"""Places for a command's windows, beside the image and clear of each other."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

LOG = "Log"

# In pixels. The table shows the angles and four rows in ImageJ's font, the Log five lines.
_MAIN_TABLE, _TABLE, _LOG = (928, 170), (420, 150), (660, 184)
_LEAST_TABLE_WIDTH = 800
_SAMPLE = (600, 450)
_PLOT_AND_KEY, _LEAST_IMAGE = 680, 300
_CELL = 8
_ZOOMS = (1.0, 0.7, 0.5)
# Covering a pixel of the image, the numbers or the toolbar counts as much as this many of a map.
_ESSENTIAL = 20.0


class Bounds(NamedTuple):
    x: int
    y: int
    width: int
    height: int


@dataclass(frozen=True)
class Desktop:
    """`windows` are those that a command has shown, by title and in order of importance."""

    screen: Bounds
    toolbar: Bounds
    image: Bounds | None
    windows: Mapping[str, Bounds]


def arrange(
    desktop: Desktop, tables: Collection[str], fixed_size: Collection[str], *, may_move_image: bool
) -> tuple[dict[str, Bounds], Bounds | None]:
    """New bounds for the windows that must move, and for the image if it has to make room.

    The first of `tables` holds the main numbers. Windows that are not `fixed_size` may shrink.
    """
    screen, image = desktop.screen, desktop.image
    if image is not None and not 0 <= image.x + image.width // 2 - screen.x <= screen.width:
        return {}, None  # on another monitor, of which a macro can learn nothing

    def beside(image: Bounds | None) -> tuple[dict[str, Bounds], float]:
        """Tables stay where they were last, unless that leaves less room."""
        layouts = (_fill(desktop, image, tables, fixed_size, keeps) for keeps in (True, False))
        return min(layouts, key=lambda layout: layout[1])

    places, covered = beside(image)
    new_image = None
    if covered and image is not None and may_move_image:
        corner = _in_corner(desktop, image.width, image.height)
        other_places, other_covered = beside(corner)
        if other_covered < covered / 2:
            places, new_image = other_places, corner
    moved = {title: place for title, place in places.items() if place != desktop.windows[title]}
    return moved, new_image


def enlarged(desktop: Desktop) -> Bounds:
    """A place for a small sample, where its fibers can be seen and the results have room."""
    return _in_corner(desktop, *_SAMPLE)


def _in_corner(desktop: Desktop, width: int, height: int) -> Bounds:
    screen, toolbar = desktop.screen, desktop.toolbar
    is_above = toolbar.y < screen.y + screen.height // 4
    top = toolbar.y + toolbar.height + _CELL if is_above else screen.y
    room = screen.y + screen.height - top - _MAIN_TABLE[1] - 2 * _CELL
    widest = screen.width - _PLOT_AND_KEY - 2 * _CELL
    zoom = min(1.0, max(widest, _LEAST_IMAGE) / width, max(room, _LEAST_IMAGE) / height)
    return Bounds(screen.x, top, round(width * zoom), round(height * zoom))


def _fill(
    desktop: Desktop,
    image: Bounds | None,
    tables: Collection[str],
    fixed_size: Collection[str],
    keeps_tables: bool,
) -> tuple[dict[str, Bounds], float]:
    """Each window in turn takes the freest place. Also returns how much they cover in all."""
    space = _Space(desktop.screen)
    anchor = image or desktop.toolbar
    for taken in (desktop.toolbar, anchor):
        space.take(taken, _ESSENTIAL)
    right = (anchor.x + anchor.width, anchor.y)
    below = (anchor.x, anchor.y + max(anchor.height, 600))
    places, covered = {}, 0.0
    for title, now in desktop.windows.items():
        is_essential = title == LOG or title == next(iter(tables), None)
        if title in tables or title == LOG:
            size = _LOG if title == LOG else _MAIN_TABLE if is_essential else _TABLE
            is_large = now.width >= min(size[0], _LEAST_TABLE_WIDTH) and now.height >= size[1]
            is_usable = keeps_tables and is_large and not space.cost(now)
            goal = (right[0], desktop.screen.y) if title == LOG else below
            place = now if is_usable else space.best(*size, goal)
        else:
            zooms = _ZOOMS[:1] if title in fixed_size else _ZOOMS
            sizes = [(round(now.width * zoom), round(now.height * zoom)) for zoom in zooms]
            place = min((space.best(*size, right) for size in sizes), key=space.cost)
        places[title] = place
        covered += space.cost(place)
        space.take(place, _ESSENTIAL if is_essential else 1.0)
    return places, covered


class _Space:
    """The screen as cells, each with the cost of covering it."""

    def __init__(self, screen: Bounds) -> None:
        self._screen = screen
        self._costs = np.zeros((screen.height // _CELL, screen.width // _CELL))

    def take(self, window: Bounds, cost: float) -> None:
        self._costs[self._cells(window)] += cost

    def cost(self, window: Bounds) -> float:
        return float(self._costs[self._cells(window)].sum())

    def best(self, width: int, height: int, goal: tuple[int, int]) -> Bounds:
        """Of the places that cost least, the one whose corner is nearest to `goal`."""
        rows, columns = np.minimum((-(-height // _CELL), -(-width // _CELL)), self._costs.shape)
        sums = np.pad(self._costs.cumsum(0).cumsum(1), ((1, 0), (1, 0)))
        bands = sums[rows:] - sums[:-rows]
        costs = bands[:, columns:] - bands[:, :-columns]
        top, left = np.nonzero(costs == costs.min())
        x, y = self._screen.x + left * _CELL, self._screen.y + top * _CELL
        nearest = np.argmin(np.hypot(x - goal[0], y - goal[1]))
        size = min(width, self._screen.width), min(height, self._screen.height)
        return Bounds(int(x[nearest]), int(y[nearest]), *size)

    def _cells(self, window: Bounds) -> tuple[slice, slice]:
        def span(start: int, length: int) -> slice:
            return slice(max(0, start // _CELL), max(0, -(-(start + length) // _CELL)))

        top, left = window.y - self._screen.y, window.x - self._screen.x
        return span(top, window.height), span(left, window.width)
