"""The decorators that compile kernels once and keep them between runs."""

from collections.abc import Callable
from types import FunctionType
from typing import Any

import numba
from mpi4py import MPI

from .kernel_cache import KernelCache, kernel_folder


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile with numba's njit, cached in the user's folder so that a read-only install works."""
    return _cached(function)


def lean_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a kernel that allocates no array, and so can skip numba's costly reference counts."""
    return _cached(function, _nrt=False)


def background_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a lean kernel that releases the interpreter's lock, to run beside Python code."""
    return _cached(function, _nrt=False, nogil=True)


def template(function: Callable[..., Any]) -> Callable[..., Any]:
    """Mark a lean kernel that is compiled only through ``specialised``."""
    return function


def specialised(
    function: Callable[..., Any], label: str, names: dict[str, Any]
) -> Callable[..., Any]:
    """Return a compiled copy of a template, in which the globals in ``names`` have other values.

    ``label`` must identify those values. numba cannot cache a closure over compiled functions, but
    it caches each copy by its name.
    """
    copy = FunctionType(function.__code__, function.__globals__ | names)
    copy.__qualname__ = f"{function.__name__}_{label}"
    return lean_kernel(copy)


def pinned(kernel: Any) -> Callable[..., Any]:
    """Return a faster way to call ``kernel``, fixed to the argument types of its first call.

    The arguments must have the same types, and be contiguous, in every call. This skips numba's
    look-up by type, which for named tuples takes as long as the work on a small tile.
    """
    compiled = None

    def call(*arguments: Any) -> Any:
        nonlocal compiled
        compiled = compiled or kernel.compile(tuple(map(numba.typeof, arguments)))
        return compiled(*arguments)

    return call


def _cached(function: Callable[..., Any], **options: bool) -> Callable[..., Any]:
    compiled = numba.njit(error_model="numpy", **options)(function)
    if kernel_folder() is not None and not numba.config.DISABLE_JIT:
        compiled._cache = KernelCache(function)
    return compiled


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function into each kernel that calls it. It cannot allocate arrays."""
    return numba.njit(forceinline=True, error_model="numpy", _nrt=False)(function)


def compile_first(comm: MPI.Comm, function: Callable[[], object]) -> None:
    """Run ``function``, which must not communicate, on rank 0 and then on the other ranks.

    The others then load the kernels that rank 0 has compiled. On a single rank it does nothing.
    """
    if comm.size == 1:
        return
    if comm.rank == 0:
        function()
    comm.Barrier()
    if comm.rank != 0:
        function()
