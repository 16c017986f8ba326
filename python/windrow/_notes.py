"""What the shell prints as notes, as warnings."""

import inspect
import warnings
from collections.abc import Iterable


class Note(UserWarning):
    """Something was guessed or left out in reading a file or a table."""

    __module__ = "windrow"


def warn(notes: Iterable[str]) -> None:
    """Points each warning at the first caller outside this package."""
    for note in notes:
        level, frame = 1, inspect.currentframe()
        while frame is not None and frame.f_globals.get("__package__") == __package__:
            level, frame = level + 1, frame.f_back
        warnings.warn(note, Note, stacklevel=level)
