"""Trace headers that are worked out when they are used."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

Recipes = dict[str, Callable[[], np.ndarray]]


class LazyHeaders(Mapping[str, np.ndarray]):
    """A function per header, so that passing them all on takes the memory of only one."""

    def __init__(self, recipes: Mapping[str, Callable[[], np.ndarray]], shape: Sequence[int]) -> None:
        self._recipes, self._shape = recipes, tuple(shape)

    def __getitem__(self, name: str) -> np.ndarray:
        return self._recipes[name]().reshape(self._shape)

    def __contains__(self, name: object) -> bool:
        return name in self._recipes

    def __iter__(self) -> Iterator[str]:
        return iter(self._recipes)

    def __len__(self) -> int:
        return len(self._recipes)
