"""What kernels that run once per request tell the compiler and the processor."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, overload

as_int: Any = np.int64
"""For arguments of kernels: numba would compile a callee again for a literal or a narrower type."""
at: Any = np.uint64
"""For indices that are never negative, which spares numba's test for one that is."""


def prefetch(array: np.ndarray, index: int) -> None:
    """In a kernel: start to bring `array[index]` from memory, and do not wait for it."""


@overload(prefetch, jit_options={"_nrt": False, "forceinline": True}, strict=False)
def _prefetch_in_kernels(array: Any, index: Any) -> Any:
    return lambda array, index: _prefetch_address(array.ctypes.data + index * array.itemsize)


@intrinsic
def _prefetch_address(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = cgutils.voidptr_t
        flag = cgutils.int32_t
        shape = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        hint = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        # For reading, into every level of cache, as data.
        builder.call(hint, [builder.inttoptr(arguments[0], pointer), flag(0), flag(3), flag(1)])

    return types.void(types.intp), generate
