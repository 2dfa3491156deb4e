"""Schedules that remember which parameters they came from, so that another set of parameters can share them.

Most estimates are recruits and fishing rates of the past, which leave sizes, rations and selectivity as they are.
What a schedule reads is watched and not declared, so no new process or link can be overlooked.
"""

from collections.abc import Iterator, Mapping
from typing import Generic, NamedTuple, TypeVar

import numpy as np

T = TypeVar("T")


class Derived(NamedTuple, Generic[T]):
    """A `value`, and the bytes of each block that was read to find it."""

    value: T
    read: Mapping[str, bytes]

    def holds_for(self, blocks: Mapping[str, np.ndarray]) -> bool:
        return [blocks[name].tobytes() for name in self.read] == list(self.read.values())


class Watched(Mapping[str, np.ndarray]):
    """Blocks of parameters that note which of them are read."""

    def __init__(self, blocks: Mapping[str, np.ndarray]) -> None:
        self._blocks, self._read = blocks, set[str]()

    def __getitem__(self, name: str) -> np.ndarray:
        block = self._blocks[name]
        self._read.add(name)
        return block

    def __iter__(self) -> Iterator[str]:
        return iter(self._blocks)

    def __len__(self) -> int:
        return len(self._blocks)

    def behind(self, value: T) -> Derived[T]:
        """The value, as one that came from all that has been read so far."""
        return Derived(value, {name: self._blocks[name].tobytes() for name in self._read})
