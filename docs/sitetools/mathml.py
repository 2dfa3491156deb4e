"""Equations as MathML, which browsers draw with no script and no download."""

import re

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util.logging import getLogger
from sphinx.writers.html5 import HTML5Translator

FUNCTION = "<mi>(?:ln|log|exp)</mi>"
BEFORE_A_GAP = re.compile(rf"</m(?:i|n|sub|sup|text)>(?={FUNCTION})|{FUNCTION}(?!<mo)|<mi>;</mi>")
"""The converter sets a function's name, and a semicolon, with no space."""


def mathml(node: nodes.Element, display: str) -> str:
    # The converter aligns only the starred environment, where GitHub wants the other.
    markup = convert(node.astext().replace("{aligned}", "{align*}"), display=display)
    if unknown := re.findall(r">(\\\w+|&)<", markup):
        getLogger(__name__).warning(f"an equation has {', '.join(unknown)}, which cannot be drawn", location=node)
    return BEFORE_A_GAP.sub(r'\g<0><mspace width="0.17em" />', markup)


def inline(writer: HTML5Translator, node: nodes.math) -> None:
    writer.body.append(mathml(node, "inline"))
    raise nodes.SkipNode


def block(writer: HTML5Translator, node: nodes.math_block) -> None:
    writer.body.append(f'<div class="equation">{mathml(node, "block")}</div>')
    raise nodes.SkipNode


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_html_math_renderer("mathml", (inline, None), (block, None))
    return {"parallel_read_safe": True}
