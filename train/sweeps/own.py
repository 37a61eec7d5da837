"""A user's policies in a sweep, with the files that decide what they do."""

import ast
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from edgecache.eval.playing.own_file import OwnFile
from edgecache.inputs.errors import InputError, unknown_name
from edgecache.inputs.settings import beside
from edgecache.train.sweeps.files import content_digest, files_under


@dataclass(frozen=True)
class OwnPolicies:
    """What a grid's `own` and `own_needs` stand for."""

    policies: dict[str, OwnFile]
    files: tuple[str, ...]
    """Absolute paths: the policies' files, the neighbours that they import, and `own_needs`."""
    digest: str
    """Of the contents of `files`, and of which of them holds each policy."""
    working_folder: str
    """The sweep's, from which the user's code may name files."""
    unlisted: tuple[str, ...] = ()
    """Files that the code names, but which are not among `files`."""

    def check_unchanged(self) -> None:
        if _digest(self.policies, self.files) != self.digest:
            raise InputError(f"a file of {', '.join(self.policies)} changed after the sweep began")


def read_own(given: Iterable[str], needs: Iterable[str], sweep_file: str | Path) -> OwnPolicies:
    """Find and check the files, and run none of them.

    Args:
        given: each as "FILE.py:NAME".
        needs: further files or folders that the policies read.
        sweep_file: paths are relative to it.
    """
    policies: dict[str, OwnFile] = {}
    sources: dict[Path, ast.Module] = {}
    for text in given:
        parsed = OwnFile.parse(beside(sweep_file, text))
        own = OwnFile(_normal(parsed.path), parsed.name)
        if own.name in policies:
            raise InputError(f"own gives two policies the name {own.name!r}; rename one")
        policies[own.name] = own
        _gather(own.path, own, sources)
        _check_defined(own, sources[own.path])

    files = list(sources)
    for name in needs:
        path = _normal(Path(beside(sweep_file, name)))
        if not os.path.exists(path):  # noqa: PTH110, which never raises
            raise InputError(f"own_needs: there is no file or folder {path}")
        files += files_under(path)
    paths = tuple(map(str, dict.fromkeys(files)))
    named = {str(path) for source, tree in sources.items() for path in _named_files(source, tree)}
    unlisted = tuple(sorted(named - set(paths)))
    return OwnPolicies(policies, paths, _digest(policies, paths), str(Path.cwd()), unlisted)


def _digest(policies: dict[str, OwnFile], files: tuple[str, ...]) -> str:
    places = sorted((name, files.index(str(own.path))) for name, own in policies.items())
    return content_digest(files, repr(places))


def _normal(path: Path) -> Path:
    """Absolute and without "..". Links stay, since a file's neighbours lie beside its name."""
    return Path(os.path.abspath(path))  # noqa: PTH100


def _gather(path: Path, own: OwnFile, sources: dict[Path, ast.Module]) -> None:
    """Add `path` to `sources`, with the modules and packages beside `own` that it imports."""
    if path in sources:
        return
    try:
        sources[path] = tree = ast.parse(path.read_bytes(), path)
    except (OSError, SyntaxError, ValueError) as error:
        raise InputError(f"policy {own.name!r}: cannot read {path}: {error}") from None
    for name in _imported(tree):
        module = own.path.with_name(f"{name}.py")
        package = own.path.with_name(name)
        found = [module] if module.is_file() else []
        if package.is_dir():
            found += [file for file in files_under(package) if file.suffix == ".py"]
        for file in found:
            _gather(file, own, sources)


def _imported(tree: ast.Module) -> Iterator[str]:
    """The top-level names. Edgecache's own code has a digest of its own."""
    for node in ast.walk(tree):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names = [node.module]
        tops = [name.partition(".")[0] for name in names]
        yield from (top for top in tops if top != "edgecache")


def _check_defined(own: OwnFile, tree: ast.Module) -> None:
    bound = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            bound.add(node.name)
        elif isinstance(node, ast.alias):
            bound.add(node.asname or node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            bound.add(node.id)
    if not bound & {own.name, "*"}:
        raise unknown_name(f"function or class in {own.path}:", own.name, sorted(bound))


def _named_files(source: Path, tree: ast.Module) -> Iterator[Path]:
    """The files that a text in the code could mean. Stable-Baselines3 adds ".zip" to a name."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and node.value:
            for folder in (source.parent, Path.cwd()):
                candidates = (folder / node.value, folder / f"{node.value}.zip")
                yield from map(_normal, filter(os.path.isfile, candidates))
