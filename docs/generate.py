"""Rewrite the parts of the reference that come from the code: `python docs/generate.py`.

Such a part lies between `<!-- generated: WRITER ARGUMENT... -->` and `<!-- end -->`. The result is committed, so that
the pages are whole on GitHub too.
"""

import re
import sys
from pathlib import Path

DOCS = Path(__file__).resolve().parent
sys.path.append(str(DOCS.parent / "tests" / "helpers"))  # interface.py says which members are public.

from sitetools import commands, library, settings  # noqa: E402

PART = re.compile(r"^(<!-- generated: ([^>]+) -->)\n.*?^<!-- end -->$", flags=re.MULTILINE | re.DOTALL)
WRITERS = {
    "api": library.api,
    "columns": settings.columns,
    "command": commands.command,
    "commands": commands.overview,
    "forms": settings.forms,
    "keys": settings.keys,
    "namespace": library.namespace,
    "options": settings.model_options,
    "presets": settings.presets,
    "quantities": library.quantities,
    "shared-flags": commands.shared_flags,
    "units": settings.units,
    "variables": library.variables,
}


def refreshed(text: str) -> str:
    def write(part: re.Match[str]) -> str:
        writer, *arguments = part[2].split()
        return f"{part[1]}\n\n{WRITERS[writer](*arguments)}\n\n<!-- end -->"

    return PART.sub(write, text)


if __name__ == "__main__":
    for page in sorted(DOCS.glob("*.md")):
        text = page.read_text(encoding="utf-8")
        if (fresh := refreshed(text)) != text:
            page.write_text(fresh, encoding="utf-8", newline="\n")
            print(f"Rewrote {page.name}.")
