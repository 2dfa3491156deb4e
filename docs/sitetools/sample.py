"""Puts a sample report in the site, and a link to it wherever a page has MARK.

It is made again only when the package, its example or the script changes. CEATTLE_DOCS_QUICK=1 leaves it out.
"""

import hashlib
import os
import shutil
from pathlib import Path

from sphinx.application import Sphinx

from ceattle_py.storage.cache import source_digest

DOCS = Path(__file__).resolve().parents[1]
SCRIPT = DOCS / "sample_report.py"
FOLDER = "sample-report"
MARK = "<!-- sample report -->"


def wanted() -> bool:
    return SCRIPT.exists() and not os.environ.get("CEATTLE_DOCS_QUICK")


def digest() -> str:
    files = [SCRIPT, *DOCS.parent.glob("ceattle_py/report/templates/*"), *DOCS.parent.glob("inputs/bering-sea/*.*")]
    return hashlib.sha256(source_digest().encode() + b"".join(map(Path.read_bytes, sorted(files)))).hexdigest()


def link(app: Sphinx, docname: str, source: list[str]) -> None:
    if MARK in source[0]:
        app.env.note_reread()  # The last build may have been of the other kind.
        address = f"{'../' * docname.count('/')}{FOLDER}/report.html"
        button = f'<p><a class="sample-report" href="{address}">Open the sample report</a></p>'
        source[0] = source[0].replace(MARK, button if wanted() else "")


def write(app: Sphinx, failure: Exception | None) -> None:
    if failure or app.builder.format != "html" or not wanted():
        return
    folder, stamp = Path(app.outdir, FOLDER), Path(app.doctreedir, f"{FOLDER}.sha256")
    if folder.exists() and stamp.exists() and stamp.read_text() == digest():
        return
    import sample_report

    stamp.unlink(missing_ok=True)
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    sample_report.write(folder)
    stamp.write_text(digest())


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", link)
    app.connect("build-finished", write)
    return {"parallel_read_safe": True}
