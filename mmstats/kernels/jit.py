"""How every kernel is compiled and cached."""

import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.extending import register_jitable
from numpy.typing import NDArray

Array = NDArray[Any]

# Do not add forceinline: with it, Numba 0.65 miscompiles loops over strided views.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}


def source_digest(function: Callable[..., Any]) -> str:
    """A digest of the module that defines a kernel, and of all modules of kernels that it draws on."""
    names, sources = [function.__module__.rpartition(".")[2]], {}
    while names:
        if (name := names.pop()) not in sources:
            sources[name] = (Path(__file__).parent / f"{name}.py").read_text(encoding="utf-8")
            names += re.findall(r"^from mmstats\.kernels\.(\w+) import", sources[name], re.MULTILINE)
    return hashlib.sha256("".join(sources.values()).encode()).hexdigest()[:10]


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` on first use, and cache the result on disk if any folder for it can be written."""
    # Numba checks a cached function against its own file only, and would miss a change
    # in a kernel that it calls. It names the cache after __qualname__.
    function.__qualname__ += f"_{source_digest(function)}"
    try:
        return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # Numba found no such folder
        return numba.njit(nogil=True, **_OPTIONS)(function)


def step(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call. Without an entry from Python it compiles faster."""
    return register_jitable(**_OPTIONS)(function)


def loop(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a step that allocates nothing, and so need not count references to its arrays."""
    return register_jitable(_nrt=False, **_OPTIONS)(function)
