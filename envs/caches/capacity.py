"""A cache's capacity, as users write it."""

import re
from decimal import Decimal
from typing import Literal, NamedTuple, Self

from edgecache.inputs.errors import InputError, unknown_name

_UNITS = {
    "B": 1,
    **{f"{prefix}B": 1000**power for power, prefix in enumerate("KMGTP", 1)},
    **{f"{prefix}iB": 1024**power for power, prefix in enumerate("KMGTP", 1)},
}
_AMOUNT_AND_UNIT = re.compile(r"\s*([-+]?\d{1,30}(?:\.\d{1,30})?)\s*([A-Za-z]*|%)\s*")


class Capacity(NamedTuple):
    """An amount and its unit."""

    amount: int | Decimal
    """A whole number, but for a percentage."""
    unit: Literal["objects", "bytes", "%"]
    """A percentage is of the working set: all distinct objects."""

    @classmethod
    def parse(cls, given: int | str, what: str = "capacity") -> Self:
        """Read 1000 as objects, "128MiB" as bytes, and "10%" as a share of the working set.

        Args:
            given: a number of objects, or text.
            what: how messages call it.
        """
        text = str(given)
        match = _AMOUNT_AND_UNIT.fullmatch(text)
        if not match:
            raise InputError(
                f"{what} takes a number of objects (1000) or a size (128MiB), not {text!r:.60}"
            )
        digits, unit = match.groups()
        amount = Decimal(digits)
        if amount < 0:
            raise InputError(f"{what} must not be negative, as {text!r} is")
        if unit == "%":
            return cls(amount, "%")
        if not unit:
            if "." in digits:  # 1.000 is a thousand in much of the world
                raise InputError(f"{what} without a unit is a whole number of objects, not {text}")
            return cls(int(amount), "objects")
        unit_bytes = {name.lower(): size for name, size in _UNITS.items()}
        if unit.lower() not in unit_bytes:
            raise unknown_name(f"{what} unit", unit, _UNITS)
        return cls(int(amount * unit_bytes[unit.lower()]), "bytes")


def bytes_as_text(amount: float) -> str:
    """To three or four digits, in the largest binary unit that it fills."""
    for unit in ("PiB", "TiB", "GiB", "MiB", "KiB"):
        if amount >= _UNITS[unit]:
            return f"{amount / _UNITS[unit]:.4g} {unit}"
    return f"{amount:.4g} B"
