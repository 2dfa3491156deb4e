"""Examples by name: the simulated projects that ship with the package, and real assessments to download."""

import shutil
from collections.abc import Callable
from pathlib import Path

from ceattle_py.errors import InputError, choices
from ceattle_py.io.project import require_empty
from ceattle_py.io.real_assessments import real_assessments
from ceattle_py.storage.files import PathLike, atomic

DEFAULT = "bering-sea"


def examples() -> dict[str, Path]:
    package = Path(__file__).parent.parent
    # A wheel carries the examples inside the package; a checkout keeps them beside it.
    root = package / "bundled" if (package / "bundled").is_dir() else package.parent / "inputs"
    return {file.parent.name: file.parent for file in sorted(root.glob("*/project.toml"))}


def names() -> list[str]:
    return [*examples(), *real_assessments()]


def example(
    name: str = DEFAULT, folder: PathLike | None = None, *, progress: Callable[[str], None] | None = None
) -> Path:
    """The path of an example, for `load`. With a new or empty `folder`, a copy is made there.

    "bering-sea" has yearly steps and diets by age. "seasonal" has four seasons and stomachs by length.
    "state-space" has process error, F at age that walks, and discards. Their data are simulated.

    "ebs-2023", "baltic-2022" and "north-sea-cod" are real, and need a `folder`. Their files are downloaded from their
    owners' repositories, or from the address in the environment variable CEATTLE_MIRROR, and `progress` is told of
    each. The credit, the licence and the published figures are printed, and kept in the folder's SOURCE.md. The path
    returned is that of the control file in the folder.
    """
    if name not in names():
        raise InputError(f"There is no example '{name}'. {choices(name, names())}")
    if real := real_assessments().get(name):
        if folder is None:
            raise InputError(f"'{name}' has to be downloaded. Name a folder for it: ct.example('{name}', 'my-folder').")
        real.write(Path(folder), progress)
        print(real.notice(Path(folder)))
        return Path(folder) / real.input
    if folder is None:
        return examples()[name]
    require_empty(Path(folder))
    with atomic(folder) as scratch:
        shutil.copytree(examples()[name], scratch, copy_function=shutil.copyfile)
    return Path(folder)
