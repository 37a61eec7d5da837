"""Libraries that only some features need."""

from importlib import import_module
from types import ModuleType

from edgecache.inputs.errors import InputError


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or say which of the package's extras brings it."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        if error.name != module.partition(".")[0]:
            raise
        raise InputError(
            f'this needs {error.name}; in a clone of edgecache, run: pip install ".[{extra}]"'
        ) from error
