"""The errors and the warning that users see."""

import errno
import re
import sys
import warnings
from types import FrameType

# How codecs, the loader of shared libraries and the threading module say it.
_NO_MEMORY = re.compile(
    r"out of memory|(cannot|unable to|failed to) allocate|bad_alloc|MEM_ERROR"
    r"|failed to map segment|can't start new thread",
    re.IGNORECASE,
)


class EVMError(ValueError):
    """Input that ndevm cannot work with. The message gives the cause and the way out."""

    __module__ = "ndevm"


class BadIndexError(EVMError, IndexError):
    """An index that is out of range or of a kind that cannot be decoded."""


class UnknownLabelError(EVMError, KeyError):
    """A label that is not among the components."""

    __str__ = EVMError.__str__


class EVMWarning(UserWarning):
    """A doubt about the user's data, as opposed to what another library has to say."""


def is_lack_of_memory(error: BaseException) -> bool:
    """Whether memory ran out, under whichever name a library reports it."""
    if isinstance(error, OSError) and error.errno:
        return error.errno == errno.ENOMEM
    if isinstance(error, EVMError):
        return False
    return isinstance(error, MemoryError) or bool(_NO_MEMORY.search(str(error)))


def warn(message: str) -> None:
    """Issue a UserWarning that points at the first caller outside this package."""
    caller: FrameType | None = sys._getframe()
    depth = 1
    while caller and caller.f_globals.get("__name__", "").startswith("ndevm."):
        caller, depth = caller.f_back, depth + 1
    warnings.warn(message, EVMWarning, stacklevel=depth)
