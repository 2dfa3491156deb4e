"""The manual as a site: `sphinx-build -W docs build/site`. Neither building nor reading it needs a network."""

import sys
from pathlib import Path

from pygments.lexers.special import TextLexer
from sphinx.highlighting import lexers

DOCS = Path(__file__).parent
sys.path[:0] = [str(DOCS), str(DOCS.parent)]

from ceattle_py.version import __version__  # noqa: E402

project = "ceattle_py"
author = "The ceattle_py developers"
copyright = f"{author}. MIT licence"
version = release = __version__
language = "en"

extensions = ["myst_parser", "sitetools.pages", "sitetools.mathml", "sitetools.sample"]
source_suffix = {".md": "markdown", ".include": "markdown"}
myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_digits = False  # So that a price is not the start of an equation.
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
smartquotes = False  # They would turn the two hyphens of a flag into a dash.
highlight_language = "text"
lexers["csv"] = TextLexer()

html_theme = "furo"
html_title = f"ceattle_py {release}"
html_math_renderer = "mathml"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_copy_source = False
html_use_index = False
