"""numba's cache, made fit for a shared home folder.

numba's own writes a trial file for every kernel on every rank, and raises when a quota is full.
"""

import hashlib
import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import caching

from .cache import cache_folder


@cache
def kernel_folder() -> Path | None:
    """Named after every file with compiled code: numba itself watches only a kernel's own."""
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        text = source.read_bytes()
        if re.search(rb"@(lean_)?kernel|@inlined|@template|(import|from) numba", text):
            digest.update(text)
    return cache_folder(f"kernels-{digest.hexdigest()[:16]}")


# Older versions of numba have it under a private name.
_Located: Any = vars(caching).get("UserProvidedCacheLocator") or caching._UserProvidedCacheLocator


class _Locator(_Located):
    @classmethod
    def from_function(cls, function: Any, file: str) -> "_Locator":
        locator = cls(function, file)
        locator._cache_path = f"{kernel_folder()}/{cls.get_suitable_cache_subpath(file)}"
        return locator


class _Implementation(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class KernelCache(caching.FunctionCache):
    _impl_class = _Implementation

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):  # without it the next start is only slower
            super().save_overload(signature, result)
