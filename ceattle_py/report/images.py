"""The figures of a report, as jobs for whichever core is free."""

from collections.abc import Callable, Mapping
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from ceattle_py.advice.assess import calls_user_code
from ceattle_py.report import svg
from ceattle_py.report.contents import Chapter
from ceattle_py.report.sections import Section
from ceattle_py.report.sheets import Sheet
from ceattle_py.report.sources import batches, fits_of
from ceattle_py.second_core import Job, SecondCore
from ceattle_py.studies.compare import Comparison
from ceattle_py.studies.diagnostics import Diagnostics


class Images:
    def __init__(self, core: SecondCore) -> None:
        self._core, self._jobs = core, dict[Chapter, list[list[Job[str]]]]()
        if _restyled():
            core.close()

    def submit(self, draw: Callable[[Any, Any], Figure], source: Any, subjects: Any) -> Job[str]:
        return self._core.submit(_image, draw, source, subjects)

    def queue(self, *chapters: Chapter) -> None:
        for chapter in (chapter for chapter in chapters if chapter not in self._jobs):
            self._share(chapter.source)
            self._jobs[chapter] = [self._of_part(part, chapter.source) for part in chapter.parts]

    def parts(self, chapter: Chapter) -> list[tuple[Section | Sheet, list[str]]]:
        """The parts that have something to show, each with its images."""
        self.queue(chapter)
        return [
            (part, [job.result() for job in jobs])
            for part, jobs in zip(chapter.parts, self._jobs[chapter], strict=True)
            if jobs or (isinstance(part, Sheet) and part.rows)
        ]

    def _of_part(self, part: Section | Sheet, source: Any) -> list[Job[str]]:
        if isinstance(part, Sheet):
            return []
        return [self.submit(part.draw, source, names) for names in batches(part.subjects(source), part.per_page)]

    def _share(self, source: Any) -> None:
        """Advice is sent anew with each figure, since it gains tables as the report goes on."""
        if isinstance(source, Diagnostics):
            models, whole = source.fit, [source]
        elif isinstance(source, Comparison):
            models, whole = source.advices, [source]
        elif isinstance(source, Mapping):
            models, whole = source, []
        else:
            return
        fits = fits_of(models).values()
        if any(calls_user_code(fit.ecosystem) for fit in fits):
            self._core.close()
        self._core.share(*fits, *whole)


def _restyled() -> bool:
    """Whether the user has changed matplotlib's style, which another process would not know of."""
    keys = matplotlib.rcParams.keys() - {"backend", "backend_fallback", "interactive"}
    return any(matplotlib.rcParams[key] != matplotlib.rcParamsOrig[key] for key in keys)


def _image(draw: Callable[[Any, Any], Figure], source: Any, subjects: Any) -> str:
    return svg.embedded(draw(source, subjects))
