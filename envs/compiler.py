"""All that reaches into numba's private parts. pyproject.toml bounds its version for that reason.

numba optimises every function that a kernel calls, its own `np.empty` and `min` among them, and
makes machine code for it. It then copies that function into the kernel, and does both again. Here
only the kernel that Python calls gets so far.
"""

import gc
import re
import sys
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, cached_property
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from numba.core import cgutils, types
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys
from numba.core.types.containers import Tuple
from numba.core.typing import Signature
from numba.extending import intrinsic, overload

from edgecache.inputs.notices import announced

WITHOUT_REFERENCE_COUNTS = {"_nrt": False}
"""The option for a function that makes no array."""

# How the names of the functions in numba's modules begin.
_FUNCTION = "_ZN"
_PYTHON_ENTRY = "_ZN7cpython"
_C_ENTRY = "cfunc."

_PLAIN_ENTRIES = 100_000  # in a call's arrays; Python takes some hundredths of a second for them
_PLAIN_S = 0.1  # about half of what the smallest kernel takes to compile
_in_plain_call = ContextVar("in_plain_call", default=False)


class Kernel(CPUDispatcher):
    """A function that is compiled on first use, for each combination of argument types."""

    plain_at_first = False
    """Whether small calls may run as Python, until that has cost nearly as much as compiling."""
    _plain_s = 0.0

    def keep_on_disk(self) -> None:
        """Keep the machine code for later processes, if there is a folder that can be written."""
        with suppress(RuntimeError):
            self._cache = _Cache(self.py_func)
            # Machine code holds the kernels and constants that it uses, but numba watches only its
            # own file. After an update of another one, it would go on running the old code.
            index = self._cache._cache_file
            index._source_stamp = index._source_stamp, sorted(_sources(self.py_func.__module__))

    def run_plain(self, *arguments: Any) -> Any:
        """Run the function as Python, and with it the kernels that it calls."""
        before = _in_plain_call.set(True)
        start = time.perf_counter()
        try:
            with np.errstate(all="ignore"):  # Machine code overflows in silence.
                return self.py_func(*arguments)
        finally:
            self._plain_s += time.perf_counter() - start
            _in_plain_call.reset(before)

    def _compile_for_args(self, *arguments: Any) -> Callable[..., Any]:
        """numba calls this for types without loaded machine code, and then calls the result."""
        if _in_plain_call.get():
            return self.py_func
        if self.plain_at_first and not self._worth_compiling(arguments):
            return self.run_plain
        with self._compiling():
            return super()._compile_for_args(*arguments)

    def address(self, signature: Signature) -> int:
        """Of the machine code that Python's calls with these types run."""
        with self._compiling():
            self.compile(signature.args)
        compiled = self.overloads[signature.args]
        if compiled.signature != signature:
            raise TypeError(f"{self.py_func.__name__} is {compiled.signature}, not {signature}")
        return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)

    @contextmanager
    def _compiling(self) -> Iterator[None]:
        with (
            announced("compiling, once after each install"),
            global_compiler_lock,
            _collector_paused(),
            _parts_left_unfinished(self.targetctx.codegen()),
        ):
            yield

    def _worth_compiling(self, arguments: tuple) -> bool:
        return self._plain_s > _PLAIN_S or _entries(arguments) > _PLAIN_ENTRIES or self._is_on_disk

    @cached_property
    def _is_on_disk(self) -> bool:
        return self.stats.cache_path is not None and bool(self._cache._cache_file._load_index())

    @property
    def _numba_type_(self) -> types.Dispatcher:
        """What another kernel sees under this one's name."""
        return types.Dispatcher(self._as_part)

    @cached_property
    def _as_part(self) -> CPUDispatcher:
        options = self.targetoptions
        return CPUDispatcher(self.py_func, targetoptions=options, pipeline_class=_PartCompiler)


class _PartCompiler(Compiler):
    """Leaves out the entry for Python. As an option, that would have `np.empty` compiled anew."""

    def define_pipelines(self) -> Any:
        self.state.flags.no_cpython_wrapper = True
        return super().define_pipelines()


class _Cache(FunctionCache):
    """Before numba loads machine code, it imports all that it compiles with, and SciPy's BLAS.

    That takes a third of a second and 50 MB. The code itself needs only numba's runtime.
    """

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, target_context)


def by_address(function: Any, signature: Signature) -> tuple[Callable[[], int], Callable[..., Any]]:
    """Lets a kernel call a `summing_kernel`, and get the same last digit as Python gets from it.

    A plain call would copy the function into the caller, where its sums are reordered once more.

    Returns:
        `address()`, whose result is passed to the calling kernel, and `call(address, arguments)`
        for use in there, with the arguments in a tuple.
    """

    @cache
    def address() -> int:
        return function.address(signature) if isinstance(function, Kernel) else 0

    def call(address: int, arguments: tuple) -> Any:
        return function(*arguments)

    def generate(context: Any, builder: Any, _: Signature, values: Any) -> Any:
        shape = context.call_conv.get_function_type(signature.return_type, signature.args)
        callee = builder.inttoptr(values[0], shape.as_pointer())
        arguments = cgutils.unpack_tuple(builder, values[1])
        status, result = context.call_conv.call_function(
            builder, callee, signature.return_type, signature.args, arguments
        )
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
        return result

    @intrinsic
    def jump(_: Any, address: Any, arguments: Any) -> Any:
        return signature.return_type(types.intp, Tuple(signature.args)), generate

    @overload(call, strict=False)
    def call_in_kernels(address: Any, arguments: Any) -> Any:
        return lambda address, arguments: jump(address, arguments)

    return address, call


class _Library(JITCodeLibrary):
    """The code of one function. Without an entry for Python, it is only a part of others."""

    _is_part = False
    _reorders_sums = False

    def add_ir_module(self, module: Any) -> None:
        """numba adds the function, and then its entries for Python and for C as it sees fit."""
        defined = [function.name for function in module.functions if not function.is_declaration]
        if any(name.startswith(_C_ENTRY) for name in defined):
            return
        if any(name.startswith(_PYTHON_ENTRY) for name in defined):
            self._is_part = False
        elif any(name.startswith(_FUNCTION) for name in defined):
            self._is_part = True
            self._reorders_sums |= " reassoc " in str(module)
        super().add_ir_module(module)

    @property
    def codegen(self) -> Any:
        if self._finalized and self._is_part:
            # numba would write to an address in the machine code, of which there is none.
            return SimpleNamespace(set_env=lambda name, environment: None)
        return self._codegen

    def _optimize_functions(self, module: Any) -> None:
        """As numba's, less the declarations and the entry, which gain nothing from it."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration and not function.name.startswith(_PYTHON_ENTRY):
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)

    def _optimize_final_module(self) -> None:
        # A part inherits the freedom to reorder sums, and must come to the order that numba finds.
        if self._reorders_sums or not self._is_part:
            super()._optimize_final_module()

    def _finalize_final_module(self) -> None:
        if self._is_part:
            self._finalized = True
        else:
            super()._finalize_final_module()


def _entries(arguments: tuple) -> int:
    """How many numbers the arrays among the `arguments` hold, also within tuples."""
    return sum(_entries(each) if isinstance(each, tuple) else np.size(each) for each in arguments)


@contextmanager
def _parts_left_unfinished(codegen: Any) -> Iterator[None]:
    codegen.create_library = lambda name: _Library(codegen, name)
    try:
        yield
    finally:
        vars(codegen).pop("create_library", None)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """The compiler makes millions of objects, and each full collection would visit them all."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@cache
def _sources(module: str) -> frozenset[tuple[str, int]]:
    """Name and checksum of `module`, and of all of its package's modules that it has drawn on."""
    found = {}
    waiting = [module]
    while waiting:
        if (name := waiting.pop()) not in found:
            found[name], imported = _read(name)
            waiting += imported
    return frozenset(found.items())


@cache
def _read(module: str) -> tuple[int, list[str]]:
    """A module's checksum, and the modules of its package that its top level takes names from."""
    try:
        source = Path(sys.modules[module].__file__ or "").read_bytes()
    except (KeyError, AttributeError, OSError):
        return 0, []
    package = re.escape(module.partition(".")[0]).encode()
    imported = re.findall(rb"^from (%b\.[\w.]+) import" % package, source, re.MULTILINE)
    return zlib.crc32(source), [name.decode() for name in imported]
