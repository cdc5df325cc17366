"""An array that must be read whole, and therefore is not read unless it is used."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from numpy.typing import NDArray


class LazyArray:
    """An array whose shape is known, and which is loaded when its values or dtype are needed."""

    def __init__(self, shape: tuple[int, ...], load: Callable[[], NDArray[Any]]) -> None:
        self.shape, self._load = shape, load

    @cached_property
    def _values(self) -> NDArray[Any]:
        return self._load()

    @property
    def dtype(self) -> Any:
        return self._values.dtype

    def __getitem__(self, place: tuple[slice, ...]) -> Any:
        return self._values[place]
