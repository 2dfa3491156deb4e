"""Public assessments that anyone can download and rerun. real_assessments.toml says where their files are."""

import os
import shlex
import subprocess
import textwrap
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from ceattle_py.io.download import Source, download
from ceattle_py.io.project import require_empty
from ceattle_py.io.sam.defaults import configuration_text
from ceattle_py.io.sam.folder import find_files
from ceattle_py.io.sam.stock import read_stock
from ceattle_py.storage.files import atomic, require_writable, write_text

RECORD = "SOURCE.md"


@dataclass(frozen=True)
class RealAssessment:
    """`command` reruns it from the file `input`, which is written from `sam_settings` if there are any."""

    title: str
    credit: str
    licence: str
    command: str
    input: str
    published: str
    sources: Sequence[Source]
    sam_settings: Mapping[str, Any] = field(default_factory=dict)

    def write(self, folder: Path, progress: Callable[[str], None] | None = None) -> None:
        """Download it into a new or empty folder, whole or not at all."""
        require_empty(folder)
        require_writable(folder)
        with atomic(folder) as scratch:
            scratch.mkdir()
            download(self.sources, scratch, progress)
            if self.sam_settings:
                stock = read_stock(find_files(scratch / "cn.dat", []), [])
                heading = "The settings that give SAM's published fit."
                write_text(scratch / self.input, configuration_text(stock, heading, self.sam_settings))
            write_text(scratch / RECORD, self._record())

    def notice(self, folder: Path) -> str:
        """What to tell someone who has just downloaded it."""
        return "\n\n".join(
            [
                *self._paragraphs(),
                f"Wrote {folder}. Its {RECORD} keeps this text, and says where each file is from.",
                f"Next: {self._command(folder)}",
            ]
        )

    def _paragraphs(self) -> list[str]:
        texts = f"{self.title}.", f"Credit: {self.credit}", f"Licence: {self.licence}", f"Published: {self.published}"
        return [textwrap.fill(text, 80, break_on_hyphens=False) for text in texts]

    def _command(self, folder: Path) -> str:
        path = str(folder / self.input)
        return self.command.format(input=subprocess.list2cmdline([path]) if os.name == "nt" else shlex.quote(path))

    def _record(self) -> str:
        parts = ["# Source", *self._paragraphs(), f"To rerun it, in this folder: `{self._command(Path())}`"]
        for source in self.sources:
            address = f"https://github.com/{source.repository}/tree/{source.commit}/{source.folder}"
            checksums = "\n".join(f"    {checksum}  {name}" for name, checksum in source.files.items())
            parts += [f"Unchanged from <{address}>, with SHA-256:", checksums]
        if self.sam_settings:
            parts.append(f"{self.input} is not the owners' file. ceattle_py wrote it, to set up the same model.")
        return "\n\n".join(parts) + "\n"


@cache
def real_assessments() -> dict[str, RealAssessment]:
    listed = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
    return {
        name: RealAssessment(**entry | {"sources": [Source(**source) for source in entry["sources"]]})
        for name, entry in listed.items()
    }
