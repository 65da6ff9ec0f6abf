"""How every kernel is compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.extending import register_jitable
from numpy.typing import NDArray

Array = NDArray[Any]

SOURCE_DIGEST = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
).hexdigest()[:10]

# Do not add forceinline: with it, Numba 0.65 miscompiles loops over strided views.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` on first use, and cache the result on disk."""
    # Numba checks a cached function against its own file only, and would miss a change
    # in a kernel that it calls. It names the cache after __qualname__.
    function.__qualname__ += f"_{SOURCE_DIGEST}"
    return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)


def step(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call. Without an entry from Python it compiles faster."""
    return register_jitable(**_OPTIONS)(function)


def loop(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a step that allocates nothing, and so need not count references to its arrays."""
    return register_jitable(_nrt=False, **_OPTIONS)(function)
