"""An assessment and its report as one piece of work, so that neither core waits for the other."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING

from ceattle_py.advice.advise import advise
from ceattle_py.advice.assess import Assessment, assess_with
from ceattle_py.advice.result import Advice
from ceattle_py.assessment.fitting import Progress
from ceattle_py.assessment.result import Fit
from ceattle_py.ecosystem.ecosystem import Ecosystem
from ceattle_py.second_core import SecondCore
from ceattle_py.studies.alternatives import abc_by_rule
from ceattle_py.studies.diagnostics import Diagnostics

if TYPE_CHECKING:
    from ceattle_py.report.html import Draft
    from ceattle_py.report.images import Images


class Groundwork:
    """Figures are queued as soon as there are fits. What draws them is imported only then, so as to delay no fit."""

    def __init__(self, core: SecondCore) -> None:
        self._core, self._studies = core, dict[str, Diagnostics]()

    def assess(self, ecosystem: Ecosystem, progress: Progress) -> Assessment:
        return assess_with(self._core, ecosystem, progress, _advice_with_tables, self._queue_figures)

    def draft(self, assessment: Assessment, studies: Mapping[str, Diagnostics]) -> "Draft":
        """The report, with any `studies` in place of the residuals and weights alone."""
        from ceattle_py.report.html import Draft

        return Draft(self._images, assessment, {**self._studies, **studies})

    @cached_property
    def _images(self) -> "Images":
        from ceattle_py.report.images import Images

        return Images(self._core)

    def _queue_figures(self, fits: Mapping[str, Fit]) -> None:
        from ceattle_py.report import sections
        from ceattle_py.report.sources import MODES
        from ceattle_py.report.study_sections import STUDIES
        from ceattle_py.studies.diagnose import WITHOUT_REFITS, diagnose

        of_fits = [*sections.PREDATION, sections.COVERAGE, *sections.DATA, sections.COMPOSITIONS]
        self._images.queue({MODES[mode]: fit for mode, fit in fits.items()}, of_fits)
        for mode, fit in fits.items():
            self._studies[mode] = diagnose(fit, WITHOUT_REFITS)
            self._images.queue(self._studies[mode], STUDIES)


def _advice_with_tables(fit: Fit) -> Advice:
    """The further tables need the solved reference points, which stay in the process that solved them."""
    advice = advise(fit)
    for name in ("catch_options", "catch_effects", "by_scenario", "council_table"):
        getattr(advice, name)
    abc_by_rule(advice)
    return advice
