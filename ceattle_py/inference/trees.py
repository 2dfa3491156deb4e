"""Records of arrays, nested to any depth, as flat dictionaries and back.

A branch is a named tuple, a dataclass or a dictionary, and None is a branch with nothing on it. Unlike JAX's own
functions for trees, these keep the order of a dictionary, and need no JAX.
"""

from collections.abc import Mapping
from dataclasses import is_dataclass
from typing import Any, TypeVar

from ceattle_py.arrays import Array

Tree = TypeVar("Tree")


def _branches(tree: Any) -> Mapping[Any, Any] | None:
    """The parts of a branch by name, or None for an array."""
    if tree is None:
        return {}
    if isinstance(tree, tuple):
        return tree._asdict()  # type: ignore[attr-defined]
    if isinstance(tree, Mapping):
        return tree
    return vars(tree) if is_dataclass(tree) else None


def flatten(tree: Any, path: str = "") -> dict[str, Array]:
    """Each array by its path, such as "catch/trawl/year"."""
    branches = _branches(tree)
    if branches is None:
        return {path.removesuffix("/"): tree}
    arrays: dict[str, Array] = {}
    for name, branch in branches.items():
        arrays |= flatten(branch, f"{path}{name}/")
    return arrays


def refill(tree: Tree, arrays: Mapping[str, Array], path: str = "") -> Tree:
    """A tree like this one, whose arrays are those of the same paths in `arrays`."""
    branches = _branches(tree)
    if branches is None:
        return arrays[path.removesuffix("/")]
    parts: Any = {name: refill(branch, arrays, f"{path}{name}/") for name, branch in branches.items()}
    if isinstance(tree, Mapping):
        return parts
    return tree if tree is None else type(tree)(**parts)
