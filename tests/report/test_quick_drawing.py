"""The quick ways to a report give what the plain ways do."""

from dataclasses import replace

import matplotlib
import numpy as np
import pytest
import toy
from matplotlib.backends.backend_agg import FigureCanvasAgg
from scipy.ndimage import maximum_filter

import ceattle_py as ct
from ceattle_py.advice import assess
from ceattle_py.assessment.model import Model
from ceattle_py.inference import curvature
from ceattle_py.report import images, layout, sections, svg
from ceattle_py.report.contents import Chapter
from ceattle_py.report.groundwork import Groundwork
from ceattle_py.report.sources import fits_of
from ceattle_py.second_core import SecondCore


def ink(figure):
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return 255 - np.array(canvas.buffer_rgba())[..., :3].min(axis=2).astype(int)


def three_panels():
    figure, panels = layout.panels(["years", "signed", "names"], [])
    for axes in panels:
        axes.plot([1979, 2021], [-0.25, 1500])
        layout.finish_signed(axes, "Year", "Residual (SD)")
    panels[1].set(xlim=(3, -3), ylim=(-0.002, 0.001))
    panels[2].set_yticks([0, 900], ["$a", "two\nlines"], **layout.LITERAL)
    return figure


def test_a_plain_axis_is_within_two_pixels_of_matplotlib_s_own():
    usual, figure = ink(three_panels()), three_panels()
    with svg.plain_axes(figure):
        assert [len(axes.artists) for axes in figure.axes] == [2, 2, 1]
        plain = ink(figure)
    for one, other in ((usual, plain), (plain, usual)):
        assert (maximum_filter(other, 5)[one > 150] > 60).all() and (maximum_filter(other, 5)[one > 15] > 0).all()
    np.testing.assert_array_equal(ink(figure), usual)


def test_a_user_s_style_keeps_the_drawing_in_this_process():
    assert not images._restyled()
    with matplotlib.rc_context({"axes.facecolor": "black"}):
        assert images._restyled()


def test_what_is_compiled_ahead_is_what_the_single_species_fit_needs(assessment):
    needed = Model(assessment.fits["single"].ecosystem, "single").compiled
    assert assess._compile_single(toy.predator_prey()) is needed


def test_the_kernel_can_run_before_there_is_a_fit():
    assert np.isfinite(assess._load_kernel(toy.predator_prey()).ssb).all()


def test_a_figure_that_was_queued_ahead_is_not_drawn_again(assessment):
    core, drawn = SecondCore(), []
    queue = images.Images(core)
    section = replace(sections.POPULATION[0], draw=lambda source, _: drawn.append(source) or three_panels())
    queue.queue(fits_of(assessment), [section])
    ((_, pictures),) = queue.parts(Chapter("Again", fits_of(assessment), [section]))
    assert len(drawn) == len(pictures) == 1 and core.last_waiting() is None


class Patient(SecondCore):
    """Leaves every job to the other process."""

    def submit(self, function, *arguments):
        job = super().submit(function, *arguments)
        assert job.answered.wait(600) and job.answer
        return job

    def prepare(self, function, *arguments):
        self.submit(lambda: bool(function(*arguments)))


@pytest.mark.long
def test_the_other_process_gives_the_same_report(assessment, tmp_path, monkeypatch):
    with curvature.one_thread():
        ct.write_report(assessment, tmp_path / "one" / "report.html")
    monkeypatch.setattr(curvature, "threads", lambda: 2)
    with Patient() as core:
        work = Groundwork(core)
        work.draft(work.assess(toy.predator_prey(), lambda _: None), {}).write(tmp_path / "two" / "report.html")
    for path in filter(lambda path: path.is_file(), (tmp_path / "one").rglob("*")):
        assert path.read_bytes() == (tmp_path / "two" / path.relative_to(tmp_path / "one")).read_bytes(), path.name
