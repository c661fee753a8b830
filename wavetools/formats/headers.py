"""Trace headers that are worked out when they are used."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

Recipes = dict[str, Callable[[], np.ndarray]]


class LazyHeaders(Mapping[str, np.ndarray]):
    """A function per header, so that passing them all on takes the memory of only one."""

    def __init__(self, recipes: Recipes) -> None:
        self._recipes = recipes

    def __getitem__(self, name: str) -> np.ndarray:
        return self._recipes[name]()

    def __contains__(self, name: object) -> bool:
        return name in self._recipes

    def __iter__(self) -> Iterator[str]:
        return iter(self._recipes)

    def __len__(self) -> int:
        return len(self._recipes)
