"""The pictures of the gallery and of the explanations are what their scripts draw today."""

from importlib import import_module

import pytest
from manual import ROOT, blocks, read, spans
from matplotlib.image import imread

from ceattle_py.report import figures

DOCS = ROOT / "docs"


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(DOCS)
    return import_module


def test_the_gallery_draws_or_names_every_figure(script):
    shown = script("draw_gallery").SHOWN.findall(read("docs/gallery.md"))
    assert [code for code, _ in shown] == [block.code for block in blocks("docs/gallery.md")]
    drawn = {code.rpartition("figures.")[2].partition("(")[0] for code, _ in shown}
    assert not set(figures.__all__) - drawn - set(spans(read("docs/gallery.md")))
    assert {DOCS / path for _, path in shown} == set(DOCS.glob("images/gallery-*.png"))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["draw_gallery", "draw_explanations"])
def test_a_script_draws_the_committed_pictures(script, name, tmp_path):
    for path, figure in script(name).pictures():
        script("draw_gallery").save(figure, tmp_path / path)
        # Fonts differ between systems, so pixels cannot be compared, and a title may wrap.
        assert imread(tmp_path / path).shape == pytest.approx(imread(DOCS / path).shape, rel=0.1), path
        assert any(axes.has_data() for axes in figure.axes), path
