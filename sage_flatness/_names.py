"""Names of our own that stay clear of the user's."""

from collections.abc import Iterable
from typing import Any


def fresh_name(name: str, taken: Iterable[Any]) -> str:
    """Return the name, with as many underscores after it as set it apart from the given names or symbols."""
    names = set(map(str, taken))
    while name in names:
        name += "_"
    return name
