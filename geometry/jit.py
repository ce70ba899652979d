"""The two ways this project compiles a function."""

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
