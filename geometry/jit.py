"""The ways this project compiles a function."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

import numba

P = ParamSpec("P")
R = TypeVar("R")


def kernel(function: Callable[P, R], **options: Any) -> Callable[P, R]:
    """Compile on first call, cache on disk, and release the GIL while running."""
    try:
        compiled = numba.njit(cache=True, nogil=True, **options)(function)
    except RuntimeError:  # nowhere to write a cache
        compiled = numba.njit(nogil=True, **options)(function)
    return cast(Callable[P, R], compiled)


def hot_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """For inner loops that allocate nothing. Counting references to their arrays would cost more than their work."""
    return kernel(function, _nrt=False, error_model="numpy")


def vector_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """A hot kernel whose sums may be reordered to run several at once. It must never meet NaN or infinity."""
    return kernel(function, _nrt=False, error_model="numpy", fastmath=True, no_cfunc_wrapper=True)


def inner_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """A vector kernel that only other kernels may call. With no way in from Python, it compiles much sooner."""
    options = {"_nrt": False, "fastmath": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Callable[P, R], numba.njit(error_model="numpy", **options)(function))
