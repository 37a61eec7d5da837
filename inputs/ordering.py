"""The order in which people expect names."""

import re


def natural_key(name: str) -> tuple[list[tuple[int, str]], str]:
    """A key for sorting by which cell2 comes before cell10."""
    # Runs of digits compare by length and then as text, since int() refuses very long ones.
    parts = re.split(r"([0-9]+)", name.casefold())
    key = [(len(p.lstrip("0")), p.lstrip("0")) if i % 2 else (0, p) for i, p in enumerate(parts)]
    return key, name
