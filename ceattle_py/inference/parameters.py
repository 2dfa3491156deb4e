"""Named blocks of parameters, and the map between them and the vector an optimiser sees."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from ceattle_py.arrays import Array, logistic, logit, namespace
from ceattle_py.errors import InputError, choices

Scale: TypeAlias = Literal["linear", "log", "logit", "correlation"]
FIXED = -1


def to_natural(working: Array, scale: Scale) -> Array:
    """From the unbounded scale a parameter is estimated on to the scale people use."""
    xp = namespace(working)
    return {"linear": xp.asarray, "log": xp.exp, "logit": logistic, "correlation": xp.tanh}[scale](working)


def to_working(natural: Array, scale: Scale) -> Array:
    """The inverse of `to_natural`. Values outside the scale's range give NaN."""
    xp = namespace(natural)
    with np.errstate(divide="ignore", invalid="ignore"):
        return {"linear": xp.asarray, "log": xp.log, "logit": logit, "correlation": xp.arctanh}[scale](
            xp.asarray(natural, dtype=float)
        )


@dataclass(frozen=True, eq=False)
class Block:
    """An array of parameters on their working scale.

    `ties` has the shape of `values`: FIXED marks a fixed element, and elements with the same other number are one
    parameter. `labels` names the positions along each axis, and is empty for an axis that does not vary.
    """

    name: str
    values: np.ndarray
    ties: np.ndarray
    labels: tuple[tuple[object, ...], ...] = ()
    scale: Scale = "linear"
    lower: Array = -np.inf
    upper: Array = np.inf
    role: Literal["plain", "random", "variance"] = "plain"
    """`random` elements are integrated out; `variance` ones describe their distribution."""
    unit: float = 1.0
    """The size of an ordinary step in one of its values."""
    shared: np.ndarray | None = None
    """A label for each element. Free elements with one label, in whichever blocks, are one parameter."""

    @classmethod
    def of(cls, name: str, values: Array, free: Array = True, **details: Array) -> "Block":
        """A block whose `free` elements are each a parameter of their own."""
        values = np.array(values, dtype=float)
        return cls(name, values, np.where(free, np.arange(values.size).reshape(values.shape), FIXED), **details)

    def label(self, position: int) -> str:
        index = np.unravel_index(position, self.values.shape)
        if not self.labels:
            parts = [str(place) for place in index] if self.values.size > 1 else []
        else:
            parts = [str(axis[place]) for axis, place in zip(self.labels, index, strict=True) if axis]
        return f"{self.name}[{', '.join(parts)}]" if parts else self.name


class ParameterSet:
    """All blocks of a model. The *full* vector holds every element; the *free* vector holds each estimated one once."""

    def __init__(self, blocks: Iterable[Block]) -> None:
        self.blocks = {block.name: block for block in blocks}
        self.owners: list[Block] = []
        self._positions: list[int] = []
        index, labelled = [], dict[str, int]()
        for block in self.blocks.values():
            ties = block.ties.ravel()
            free = np.flatnonzero(ties != FIXED)
            if block.shared is not None:
                index.append(self._by_label(block, block.shared.ravel(), free, labelled))
                continue
            _, first, inverse = np.unique(ties[free], return_index=True, return_inverse=True)
            place = np.full(ties.size, FIXED)
            place[free] = len(self.owners) + inverse
            index.append(place)
            self.owners += [block] * first.size
            self._positions += list(free[first])
        self.index = np.concatenate(index)
        self.full = np.concatenate([block.values.ravel() for block in self.blocks.values()])
        self._estimated = np.flatnonzero(self.index != FIXED)
        self._places = self.index[self._estimated]
        self.size = len(self.owners)
        lower = [np.broadcast_to(block.lower, block.values.shape).ravel() for block in self.blocks.values()]
        upper = [np.broadcast_to(block.upper, block.values.shape).ravel() for block in self.blocks.values()]
        self.lower, self.upper = self.gather(np.concatenate(lower)), self.gather(np.concatenate(upper))

    def _by_label(self, block: Block, labels: np.ndarray, free: np.ndarray, labelled: dict[str, int]) -> np.ndarray:
        """Each element's place in the free vector. The first block to use a label owns its parameter."""
        place = np.full(labels.size, FIXED)
        for position in free:
            place[position] = labelled.setdefault(labels[position], len(self.owners))
            if place[position] == len(self.owners):
                self.owners.append(block)
                self._positions.append(position)
        return place

    @property
    def estimated_blocks(self) -> set[str]:
        """The names of those with any free element."""
        return {name for name, block in self.blocks.items() if (block.ties != FIXED).any()}

    @cached_property
    def names(self) -> list[str]:
        """A name for each element of the free vector."""
        return [block.label(position) for block, position in zip(self.owners, self._positions, strict=True)]

    @property
    def free(self) -> np.ndarray:
        return self.gather(self.full)

    @property
    def units(self) -> np.ndarray:
        return np.array([block.unit for block in self.owners])

    def in_units(self) -> "ParameterSet":
        """A copy whose values and bounds are counted in their blocks' units."""
        return ParameterSet(
            replace(block, **{key: getattr(block, key) / block.unit for key in ("values", "lower", "upper", "unit")})
            for block in self.blocks.values()
        )

    def gather(self, full: np.ndarray) -> np.ndarray:
        """The free elements of any full vector."""
        free = np.empty(self.size)
        free[self._places] = full[self._estimated]
        return free

    def has_role(self, role: str) -> np.ndarray:
        return np.array([block.role == role for block in self.owners], dtype=bool)

    def expand(self, free: np.ndarray) -> np.ndarray:
        """The full vector with these free values."""
        full = self.full.copy()
        full[self._estimated] = free[self._places]
        return full

    def reduce(self, gradient: np.ndarray) -> np.ndarray:
        """A gradient with respect to the full vector, as one with respect to the free vector."""
        return np.bincount(self._places, gradient[self._estimated], minlength=self.size)

    def split(self, full: np.ndarray | None = None) -> dict[str, np.ndarray]:
        """A full vector as one array for each block."""
        full = self.full if full is None else full
        ends = np.cumsum([block.values.size for block in self.blocks.values()])
        return {
            name: full[end - block.values.size : end].reshape(block.values.shape)
            for (name, block), end in zip(self.blocks.items(), ends, strict=True)
        }

    def at(self, free: np.ndarray) -> "ParameterSet":
        return self.with_values(self.split(self.expand(free)))

    def with_values(self, values: Mapping[str, Array]) -> "ParameterSet":
        """A copy with new working-scale values for the named blocks."""
        changed = {}
        for name, value in values.items():
            block = self.block(name)
            value = np.asarray(value, dtype=float)
            fits = value.size == block.values.size
            value = value.reshape(block.values.shape) if fits else np.broadcast_to(value, block.values.shape)
            changed[name] = replace(block, values=value.copy())
        return ParameterSet((self.blocks | changed).values())

    def started_from(self, values: Mapping[str, np.ndarray]) -> "ParameterSet":
        """A copy whose free elements start at those of another model's blocks, where the shapes agree."""
        full = {
            name: np.where((block.ties != FIXED) & np.isfinite(values[name]), values[name], block.values)
            for name, block in self.blocks.items()
            if name in values and values[name].shape == block.values.shape
        }
        started = self.with_values(full)
        return started.at(np.clip(started.free, self.lower, self.upper))

    def fixing(self, held: np.ndarray) -> "ParameterSet":
        """A copy in which the free parameters marked in `held` are fixed at their present values."""
        fixed = np.zeros(self.full.size, dtype=bool)
        fixed[self._estimated] = held[self._places]
        masks = self.split(fixed)
        return ParameterSet(
            replace(block, ties=np.where(masks[name], FIXED, block.ties)) for name, block in self.blocks.items()
        )

    def as_plain(self) -> "ParameterSet":
        """A copy in which nothing is integrated out."""
        return ParameterSet(replace(block, role="plain") for block in self.blocks.values())

    def block(self, name: str) -> Block:
        if name not in self.blocks:
            raise InputError(f"There is no parameter '{name}'. {choices(name, self.blocks)}")
        return self.blocks[name]
