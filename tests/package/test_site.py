"""What turns pages for GitHub into a site. `.ci/run` builds the whole of it."""

import sys
from types import SimpleNamespace

import pytest
from docutils import nodes
from sitetools import mathml, pages, sample


@pytest.mark.parametrize(
    ("written", "shown"),
    [
        ("[a](docs/input.md#seasons)", "[a](../input.md#seasons)"),
        ("[a](CHANGELOG.md#new)", "[a](changelog.include#new)"),
        ("[a](inputs/seasonal)", "[a](seasonal.include)"),
        ("[a](pyproject.toml#L3)", "[a](../../pyproject.toml)"),
        ("[the tests](tests)", "the tests"),
        ("![a](docs/overview.png)", "![a](../overview.png)"),
        ("[a](https://example.org/b.md) `c[0](d)`", "[a](https://example.org/b.md) `c[0](d)`"),
    ],
)
def test_the_links_of_a_page_from_outside_docs(written, shown):
    assert pages.relinked(written, pages.ROOT, pages.DOCS / "included") == shown


def test_an_equation_that_cannot_be_drawn_warns(monkeypatch):
    said = []
    logger = SimpleNamespace(warning=lambda text, location: said.append(text))
    monkeypatch.setattr(mathml, "getLogger", lambda name: logger)
    assert "<mtable" in mathml.mathml(nodes.math(text=r"\begin{aligned} a &= \ln b \end{aligned}"), "block")
    assert not said
    mathml.mathml(nodes.math(text=r"\fraction{a}{b}"), "inline")
    assert r"\fraction" in said[0]


def test_the_sample_report_is_made_once_and_not_in_a_quick_build(tmp_path, monkeypatch):
    made = []
    monkeypatch.setitem(sys.modules, "sample_report", SimpleNamespace(write=made.append))
    builder, env = SimpleNamespace(format="html"), SimpleNamespace(note_reread=lambda: None)
    app = SimpleNamespace(builder=builder, env=env, outdir=tmp_path, doctreedir=tmp_path)

    def build():
        sample.link(app, "howto/page", source := [sample.MARK])
        sample.write(app, None)
        return source[0]

    monkeypatch.setenv("CEATTLE_DOCS_QUICK", "1")
    assert build() == "" and not made
    monkeypatch.delenv("CEATTLE_DOCS_QUICK")
    assert 'href="../sample-report/report.html"' in build()
    build()
    assert made == [tmp_path / "sample-report"]
    monkeypatch.setattr(sample, "source_digest", lambda: "other code")
    build()
    assert len(made) == 2
