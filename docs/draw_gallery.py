"""Draws the pictures of gallery.md by running the page's own lines: `python docs/draw_gallery.py`."""

import ast
import io
import re
from collections.abc import Iterator
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

DOCS = Path(__file__).parent
SHOWN = re.compile(r"^```python\n(.*?)^```\n\n!\[[^\]]*\]\((\S+)\)", flags=re.MULTILINE | re.DOTALL)


def pictures() -> Iterator[tuple[str, Figure]]:
    """The path of each picture, and the value of the last line above it, as a notebook would show it."""
    names = {}
    for code, path in SHOWN.findall((DOCS / "gallery.md").read_text(encoding="utf-8")):
        *before, last = ast.parse(code).body
        exec(compile(ast.Module(before, []), path, "exec"), names)
        yield path, eval(compile(ast.Expression(last.value), path, "eval"), names)


def save(figure: Figure, path: Path) -> None:
    figure.savefig(buffer := io.BytesIO(), format="png", dpi=100)
    shrink(buffer, path)


def shrink(image: io.BytesIO, path: Path) -> None:
    """Write a PNG with a palette, which makes it a third of the size."""
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.open(image).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


if __name__ == "__main__":
    for path, figure in pictures():
        save(figure, DOCS / path)
