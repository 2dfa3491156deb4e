"""The simulated example projects that ship with the package."""

import shutil
from pathlib import Path

from ceattle_py.errors import InputError, choices
from ceattle_py.io.project import require_empty
from ceattle_py.storage.files import PathLike, atomic

DEFAULT = "bering-sea"


def examples() -> dict[str, Path]:
    package = Path(__file__).parent.parent
    # A wheel carries the examples inside the package; a checkout keeps them beside it.
    root = package / "bundled" if (package / "bundled").is_dir() else package.parent / "inputs"
    return {file.parent.name: file.parent for file in sorted(root.glob("*/project.toml"))}


def example(name: str = DEFAULT, folder: PathLike | None = None) -> Path:
    """The path of a bundled example, for `load`. With a new or empty `folder`, a copy is made there.

    "bering-sea" has yearly steps and diets by age. "seasonal" has four seasons and stomachs by length.
    "state-space" has process error, F at age that walks, and discards.
    """
    if name not in examples():
        raise InputError(f"There is no example '{name}'. {choices(name, examples())}")
    if folder is None:
        return examples()[name]
    require_empty(Path(folder))
    with atomic(folder) as scratch:
        shutil.copytree(examples()[name], scratch, copy_function=shutil.copyfile)
    return Path(folder)
