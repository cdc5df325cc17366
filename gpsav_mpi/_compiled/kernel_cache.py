"""numba's cache, made fit for a shared home folder.

numba's own writes a trial file for every kernel on every rank, raises when a quota is full or a
file is damaged, and numbers its files by an index that two jobs can rewrite at once.
"""

import hashlib
import pickle
import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize

from .cache import cache_folder, read_sealed, write_sealed


@cache
def kernel_folder() -> Path | None:
    """Return the folder of cached kernels, or None if no folder can be written.

    Its name is a hash of every file with compiled code, since numba itself watches only the file
    that defines a kernel.
    """
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        text = source.read_bytes()
        if re.search(rb"@(lean_)?kernel|@inlined|@template|(import|from) numba", text):
            digest.update(text)
    return cache_folder(f"kernels-{digest.hexdigest()[:16]}")


# Older versions of numba have it under a private name.
_Located: Any = vars(caching).get("UserProvidedCacheLocator") or caching._UserProvidedCacheLocator


class _Locator(_Located):
    """The rule that puts a kernel's cache in ``kernel_folder()``, without writing a trial file."""

    @classmethod
    def from_function(cls, function: Any, file: str) -> "_Locator":
        locator = cls(function, file)
        locator._cache_path = f"{kernel_folder()}/{cls.get_suitable_cache_subpath(file)}"
        return locator


class _Implementation(caching.CompileResultCacheImpl):
    """numba's way of storing compiled code, with ``_Locator`` as its only choice of folder."""

    _locator_classes = (_Locator,)


class _KernelFiles:
    """The compiled versions of one kernel, each in a file that is named after its key.

    numba's key holds the types of the arguments, the CPU with its features, and the bytecode.
    """

    def __init__(self, stem: Path, source_stamp: Any) -> None:
        self._stem, self._source_stamp = stem, source_stamp

    def load(self, key: Any) -> Any:
        if (content := read_sealed(self._path(key))) is None:
            return None
        source_stamp, stored_key, code = pickle.loads(content)
        return code if (source_stamp, stored_key) == (self._source_stamp, key) else None

    def save(self, key: Any, code: Any) -> None:
        write_sealed(self._path(key), serialize.dumps((self._source_stamp, key, code)))

    def _path(self, key: Any) -> Path:
        digest = hashlib.sha256(repr((numba.__version__, key)).encode()).hexdigest()
        return Path(f"{self._stem}.{digest[:16]}.nbc")


class KernelCache(caching.FunctionCache):
    """The cache of one kernel, which survives damaged files, full disks and other jobs."""

    _impl_class = _Implementation

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stem = Path(self.cache_path, self._impl.filename_base)
        self._cache_file = _KernelFiles(stem, self._impl.locator.get_source_stamp())

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # whatever the cause, compiling again mends it
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):  # without it the next start is only slower
            super().save_overload(signature, result)
