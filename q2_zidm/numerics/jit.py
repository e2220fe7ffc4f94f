"""The four decorators that compile the package's numerical code.

A numba that we have tested gets our own compiler and cache, which rest on its private classes. Any
other gets its documented options alone: the same code then compiles in every run, and slowly.
"""

import warnings
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba import extending

Function = TypeVar("Function", bound=Callable[..., Any])

# CI runs the first and the last. To admit a newer one, raise the last and run the tests with it.
_OLDEST, _NEWEST = (0, 59), (0, 68)
_IS_TESTED = _OLDEST <= numba.version_info.short <= _NEWEST

if _IS_TESTED:
    from q2_zidm.numerics.cache import Cache
    from q2_zidm.numerics.compiler import RoutineCompiler, without_collection
else:
    warnings.warn(
        f"q2-zidm has not been tested with numba {numba.__version__}, so each run first spends a "
        "minute or two on compiling. To avoid that, update q2-zidm or install numba "
        f"{_NEWEST[0]}.{_NEWEST[1]}.",
        RuntimeWarning,
        stacklevel=1,
    )


def _options(**private: Any) -> dict[str, Any]:
    """The options that keep the answers right, and for a tested numba those that save time."""
    return {"error_model": "numpy"} | ({"no_cfunc_wrapper": True, **private} if _IS_TESTED else {})


def kernel(function: Function, **private: Any) -> Function:
    """Compile a function that Python calls: cached on disk, and run without the GIL."""
    compiled: Any = numba.njit(nogil=True, **_options(**private))(function)
    if _IS_TESTED:
        compiled._cache = Cache(function)
        compiled.compile = without_collection(compiled.compile)
    return compiled


def lean_kernel(function: Function) -> Function:
    """A `kernel` that cannot allocate, and so spends no time on counting references to arrays."""
    return kernel(function, _nrt=False)


def _jitable(function: Function, forceinline: bool) -> Function:
    compiler = RoutineCompiler if _IS_TESTED else None
    options = _options(_nrt=False, forceinline=forceinline, pipeline_class=compiler)
    return extending.register_jitable(**options)(function)


def routine(function: Function) -> Function:
    """Compile a function that only compiled code calls. Like a `lean_kernel` it cannot allocate.

    Called from Python it runs uncompiled.
    """
    return _jitable(function, forceinline=False)


def inline(function: Function) -> Function:
    """A `routine` small enough to be pasted into its callers' loops."""
    return _jitable(function, forceinline=True)
