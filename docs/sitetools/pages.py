"""Makes a site of pages that are written in plain Markdown, for GitHub.

- The headings and lists of index.md become the navigation.
- A file in included/ holds the path of a Markdown file outside docs/, and becomes that page.
- A link to any other file of the repository becomes a download, and one to a folder becomes plain text.
"""

import os
import re
from pathlib import Path

from sphinx.application import Sphinx

DOCS = Path(__file__).resolve().parents[1]
ROOT = DOCS.parent
CODE_OR_LINK = re.compile(
    r"^```.*?^```$|`[^`\n]+`|(?P<label>!?\[(?P<text>[^\]]*)\])\((?!\w+:|#)(?P<path>[^)#\s]+)(?P<anchor>#[^)\s]*)?\)",
    flags=re.MULTILINE | re.DOTALL,
)
"""Code is matched too, so that what looks like a link in it is passed over."""


def included() -> dict[Path, Path]:
    """The stand-in in docs/ of each page that lies outside it."""
    return {ROOT / stub.read_text(encoding="utf-8").strip(): stub for stub in DOCS.glob("included/*.include")}


def relinked(text: str, written_in: Path, shown_in: Path) -> str:
    """A page with its relative links led from the folder in which it is shown."""
    stand_ins = included()

    def relink(match: re.Match[str]) -> str:
        if not match["path"]:
            return match[0]
        target, anchor = (written_in / match["path"]).resolve(), match["anchor"] or ""
        if target.is_dir():
            if not (target / "README.md").exists():
                return match["text"]
            target /= "README.md"
        if target.suffix != ".md":
            anchor = ""
        return f"{match['label']}({Path(os.path.relpath(stand_ins.get(target, target), shown_in)).as_posix()}{anchor})"

    return CODE_OR_LINK.sub(relink, text)


def navigation(index: str) -> str:
    """A hidden toctree for each section of the index, of the pages with which its list items begin."""
    trees = ""
    for section in index.split("\n## ")[1:]:
        caption = section.partition("\n")[0]
        pages = re.findall(r"^- \[([^\]]+)\]\(([^)#]+)\.(?:md|include)\)", section, flags=re.MULTILINE)
        entries = "".join(f"{title} <{page}>\n" for title, page in pages)
        trees += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n" if pages else ""
    return trees


def prepare(app: Sphinx, docname: str, source: list[str]) -> None:
    page = origin = Path(app.env.doc2path(docname)).resolve()
    if page.suffix == ".include":
        origin = ROOT / source[0].strip()
        app.env.note_dependency(str(origin))
        source[0] = origin.read_text(encoding="utf-8")
    source[0] = relinked(source[0], origin.parent, page.parent)
    if docname == "index":
        title, _, rest = source[0].partition("\n## ")
        source[0] = f"{title}\n{navigation(source[0])}\n## {rest}"


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", prepare)
    return {"parallel_read_safe": True}
