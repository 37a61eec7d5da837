"""Named places on the globe: what a table of sites and a graph's nodes have in common."""

import hashlib
import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from edgecache.inputs.errors import InputError, nearest
from edgecache.inputs.printable import excerpt, printable

EARTH_RADIUS_KM = 6371.0088
_FAR = 20  # times the usual distance from the middle
_LEAST_USUAL_KM = 5.0
_LONGEST_CAPTION = 18


@dataclass(frozen=True, eq=False)
class Places:
    """P places, in the order of their file."""

    source: str
    """What they are, for messages: "the sites in city.csv"."""
    count: int
    labels: Mapping[str, tuple[str, ...]]
    """[P] by column: what each place is called there, or "". Ids come before names."""
    km: np.ndarray | None
    """[P, 2] east and north of their centre; None without coordinates."""

    @cached_property
    def names(self) -> tuple[str | None, ...]:
        """[P] from the first column in which no two places share a label."""
        for column in self.labels.values():
            if not repeated(column):
                return tuple(label or None for label in column)
        return (None,) * self.count

    @cached_property
    def captions(self) -> tuple[str | None, ...]:
        """[P] for pictures: from the last column whose labels are mostly short."""
        for column in reversed(list(self.labels.values())):
            if np.median([len(label) for label in column]) <= _LONGEST_CAPTION:
                return tuple(label or name for label, name in zip(column, self.names, strict=True))
        return self.names

    def at(self, chosen: np.ndarray) -> Self:
        """The places with the numbers `chosen`, in that order."""
        labels = {key: tuple(column[i] for i in chosen) for key, column in self.labels.items()}
        km = None if self.km is None else self.km[chosen]
        return replace(self, count=len(chosen), labels=labels, km=km)

    def find(self, wanted: Sequence[str], what: str) -> list[int]:
        """The place that each text names, by the one column that has all of them.

        Args:
            wanted: ids or names. They are compared as text, so 007 is not 7.
            what: what one of them is, for the message, as in "the trace's cell".
        """
        if not self.labels:
            raise InputError(
                f"{what} {excerpt(wanted[0])} cannot be matched to {self.source}, which have no "
                "ids; add a column called id or name"
            )
        best = self._column_with(wanted)
        counts = Counter(self.labels[best])
        missing = [text for text in wanted if text not in counts]
        if missing:
            searched = self.labels if len(missing) == len(wanted) else {best: self.labels[best]}
            known = [label for column in searched.values() for label in column[:5000] if label]
            guess = nearest(missing[0], known) or ""
            others = f", nor are {len(missing) - 1:,} more" if len(missing) > 1 else ""
            raise InputError(
                f"{what} {excerpt(missing[0])} is not among {self.source}{others}; the nearest "
                f"{printable(' or '.join(searched))} is {excerpt(guess)}"
            )
        for text in wanted:
            times = counts[text]
            if times > 1:
                raise InputError(
                    f"{what} {excerpt(text)} is the {printable(best)} of {times} of {self.source}; "
                    "use an id that only one has"
                )
        place_of = {label: place for place, label in enumerate(self.labels[best])}
        return [place_of[text] for text in wanted]

    def names_like(self, wanted: Sequence[str]) -> tuple[str | None, ...]:
        """[P] `names`, but from the column that `find` uses wherever that tells a place apart."""
        column = self.labels[self._column_with(wanted)]
        counts = Counter(column)
        return tuple(
            label if label and counts[label] == 1 else name
            for label, name in zip(column, self.names, strict=True)
        )

    def _column_with(self, wanted: Sequence[str]) -> str:
        return max(self.labels, key=lambda key: len(set(wanted) & set(self.labels[key])))


def repeated(labels: Sequence[str]) -> str:
    """The first label that occurs twice; empty if none does."""
    return next((label for label, times in Counter(labels).items() if label and times > 1), "")


def content_fingerprint(*parts: object) -> str:
    """A hash of what was read from a file, given in JSON's types."""
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:16]


def check_coordinates(degrees: np.ndarray, where: Sequence[str]) -> list[str]:
    """Refuse coordinates that are impossible or swapped. Returns notes on doubtful ones.

    Args:
        degrees: [P, 2] latitudes and longitudes.
        where: [P] how a message points at each, as in "line 7".
    """
    possible = (np.abs(degrees) <= (90, 180)).all(axis=1)
    if not possible.all():
        place = int(possible.argmin())
        fits_swapped = abs(degrees[place, 0]) <= 180 and abs(degrees[place, 1]) <= 90
        cause = "the two look swapped" if fits_swapped else "give decimal degrees"
        raise InputError(
            f"{where[place]}: {_stated(degrees[place])} are impossible, since a latitude lies "
            f"within ±90 and a longitude within ±180; {cause}"
        )

    middle = np.median(_directions(degrees), axis=0)
    away_km = _distances_km(degrees, middle)
    far = np.flatnonzero(away_km > _FAR * max(float(np.median(away_km)), _LEAST_USUAL_KM))
    for place in far.tolist():
        fault = f"{where[place]}: {_stated(degrees[place])} lie {away_km[place]:,.0f} km away"
        if _distances_km(degrees[place, None, ::-1], middle)[0] < away_km[place] / _FAR:
            raise InputError(f"{fault}, and the other way round among the rest; they look swapped")
        if not degrees[place].any():
            raise InputError(f"{fault} from the rest, and seem to stand for an unknown place")
    if not len(far):
        return []
    others = f", and {len(far) - 1:,} more lie far off" if len(far) > 1 else ""
    return [f"{where[far[0]]} lies {away_km[far[0]]:,.0f} km from the middle of the rest{others}"]


def projected_km(degrees: np.ndarray) -> np.ndarray:
    """[P, 2] east and north on an azimuthal equidistant map around the places' centre.

    Each place's distance from (0, 0) is its great-circle distance from that centre.
    """
    latitude, longitude = np.radians(centre_of(degrees))
    east = np.array([-np.sin(longitude), np.cos(longitude), 0.0])
    up = _directions(np.degrees([[latitude, longitude]]))[0]
    level = _directions(degrees) @ np.column_stack([east, np.cross(up, east)])
    bearing = np.arctan2(level[:, 0], level[:, 1])
    km = _distances_km(degrees, up)[:, None] * np.column_stack([np.sin(bearing), np.cos(bearing)])
    # To the millimetre, so that the last digit of a library's sine makes no other network.
    return km.round(6)


def centre_of(degrees: np.ndarray) -> np.ndarray:
    """[2] the latitude and longitude of the places' centre, also across the date line."""
    x, y, z = _directions(degrees).mean(axis=0)
    return np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])


def whereabouts(degrees: np.ndarray) -> str:
    """The centre in words. Only the reader can tell that Munich has not moved to the sea."""
    latitude, longitude = centre_of(degrees)
    north = f"{abs(latitude):.2f}° {'S' if latitude < 0 else 'N'}"
    return f"{north}, {abs(longitude):.2f}° {'W' if longitude < 0 else 'E'}"


def _directions(degrees: np.ndarray) -> np.ndarray:
    """[P, 3] unit vectors from the middle of the Earth."""
    latitude, longitude = np.radians(degrees).T
    across = np.cos(latitude)
    return np.column_stack(
        [across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)]
    )


def _distances_km(degrees: np.ndarray, direction: np.ndarray) -> np.ndarray:
    directions = _directions(degrees)
    sines = np.linalg.norm(np.cross(directions, direction), axis=1)
    return EARTH_RADIUS_KM * np.arctan2(sines, directions @ direction)


def _stated(degrees: np.ndarray) -> str:
    return f"latitude {degrees[0]:.8g} and longitude {degrees[1]:.8g}"
