"""The report on the simulated Bering Sea, which the site's build writes beside the gallery.

`python docs/sample_report.py` renews the picture of its first screen. That needs Playwright, and Chromium.
"""

import io
import shutil
import tempfile
from pathlib import Path

import ceattle_py as ct


def write(outdir: str | Path) -> Path:
    """Write report.html and its tables, as `ceattle assess` does, and return the page's path."""
    return ct.write_report(ct.assess(ct.load(ct.example())), Path(outdir) / "report.html")


def photograph(report: Path, picture: Path) -> None:
    from draw_gallery import shrink
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1280, "height": 800})
        page.goto(report.resolve().as_uri())
        shrink(io.BytesIO(page.screenshot()), picture)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        photograph(write(folder), Path(__file__).parent / "images" / "sample-report.png")
