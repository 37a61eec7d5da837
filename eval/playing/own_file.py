"""A user's policy that is named as FILE.py:NAME."""

import hashlib
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from edgecache.inputs.errors import InputError, nearest

if TYPE_CHECKING:
    from edgecache.envs.base import CachingEnv


@dataclass(frozen=True)
class OwnFile:
    """A function or class in a Python file: `NAME(env)` returns a policy.

    `compare` takes one in place of a policy, and records it for the command that reruns it.
    """

    path: Path
    name: str

    @classmethod
    def parse(cls, text: str) -> "OwnFile":
        """Check that the file exists, without running it.

        Args:
            text: "FILE.py:NAME". A relative path starts in the current folder.
        """
        file, _, name = text.rpartition(":")
        if not file or not name.isidentifier():
            raise InputError(
                f"an own policy is named as FILE.py:NAME, where NAME(env) returns it; not {text!r}"
            )
        if not file.lower().endswith(".py"):
            raise InputError(f"policy {name!r}: {file} is not a Python file (.py)")
        path = Path(file).absolute()
        try:
            found = path.is_file()
        except (OSError, ValueError):
            found = False
        if not found:
            raise InputError(f"policy {name!r}: there is no file {file}")
        return cls(path, name)

    def __str__(self) -> str:
        return f"{self.path}:{self.name}"

    def build(self, env: "CachingEnv") -> object:
        """Run the file, and return what `NAME(env)` does.

        Args:
            env: the environment that the policy will play.
        """
        factory = self.load()
        with self.blamed(f"{self.name}(env) is called with the environment, and returns a policy"):
            return factory(env)

    def load(self) -> Callable[..., Any]:
        """Run the file, and return NAME itself."""
        with self.blamed():
            defined = vars(self._run())
        if not callable(defined.get(self.name)):
            callables = [name for name, value in defined.items() if callable(value)]
            guess = nearest(self.name, callables)
            raise InputError(
                f"policy {self.name!r}: {self.path} has no function or class of that name"
                + (f"; did you mean {guess!r}?" if guess else "")
            )
        return defined[self.name]

    @contextmanager
    def blamed(self, hint: str = "") -> Iterator[None]:
        """Turn what the user's code raises into an `InputError` with the policy and the line."""
        try:
            yield
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            lines = [frame.lineno for frame in frames if frame.filename == str(self.path)]
            place = f"{self.path}, line {lines[-1]}," if lines else str(self.path)
            message = f"policy {self.name!r}: {place} raised {type(error).__name__}: {error}"
            raise InputError(f"{message} ({hint})" if hint else message) from error

    def _run(self) -> ModuleType:
        digest = hashlib.sha256(bytes(self.path)).hexdigest()[:12]
        module = ModuleType(f"edgecache_own_{digest}")
        module.__file__ = str(self.path)
        sys.modules[module.__name__] = module  # dataclasses and pickle look a class up here
        # The file may import its neighbours. They come last, so that none hides a library.
        if str(self.path.parent) not in sys.path:
            sys.path.append(str(self.path.parent))
        exec(compile(self.path.read_bytes(), self.path, "exec"), vars(module))
        return module
