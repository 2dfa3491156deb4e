"""The figures of a report, as jobs for whichever core is free."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from ceattle_py.advice.assess import calls_user_code
from ceattle_py.report import svg
from ceattle_py.report.contents import Chapter
from ceattle_py.report.sections import Section
from ceattle_py.report.sheets import Sheet
from ceattle_py.report.sources import fits_of
from ceattle_py.second_core import Job, SecondCore
from ceattle_py.studies.compare import Comparison
from ceattle_py.studies.diagnostics import Diagnostics


class Images:
    """A section is drawn once from each source, however often it is queued."""

    def __init__(self, core: SecondCore) -> None:
        self._core, self._jobs = core, dict[tuple[Section, Hashable], list[Job[str]]]()
        self._sources: dict[Hashable, Any] = {}
        if _restyled():
            core.close()

    def submit(self, draw: Callable[[Any, Any], Figure], source: Any, subjects: Any) -> Job[str]:
        return self._core.submit(_image, draw, source, subjects)

    def queue(self, source: Any, parts: Iterable[object]) -> None:
        """Begin the figures of those parts that are sections."""
        if (key := _identity(source)) not in self._sources:
            self._sources[key] = source  # While it is kept, nothing else can have its address.
            self._share(source)
        for part in parts:
            if isinstance(part, Section) and (part, key) not in self._jobs:
                self._jobs[part, key] = [self.submit(part.draw, source, names) for names in part.pages(source)]

    def queue_chapters(self, chapters: Iterable[Chapter]) -> None:
        for chapter in chapters:
            self.queue(chapter.source, chapter.parts)

    def parts(self, chapter: Chapter) -> list[tuple[Section | Sheet, list[str]]]:
        """The parts that have something to show, each with its images."""
        self.queue(chapter.source, chapter.parts)
        shown = list[tuple[Section | Sheet, list[str]]]()
        for part in chapter.parts:
            jobs = self._jobs[part, _identity(chapter.source)] if isinstance(part, Section) else []
            if jobs or (isinstance(part, Sheet) and part.rows):
                shown.append((part, [job.result() for job in jobs]))
        return shown

    def _share(self, source: Any) -> None:
        """Advice is sent anew with each figure, since it gains tables as the report goes on."""
        if isinstance(source, Diagnostics):
            fits, whole = [source.fit], [source]
        elif isinstance(source, Comparison | Mapping):
            fits, whole = list(fits_of(source.advices if isinstance(source, Comparison) else source).values()), []
        else:
            return
        if any(calls_user_code(fit.ecosystem) for fit in fits):
            self._core.close()
        self._core.share(*fits, *whole)


def _identity(source: Any) -> Hashable:
    return tuple((label, id(item)) for label, item in source.items()) if isinstance(source, Mapping) else id(source)


def _restyled() -> bool:
    """Whether the user has changed matplotlib's style, which another process would not know of."""
    keys = matplotlib.rcParams.keys() - {"backend", "backend_fallback", "interactive"}
    return any(matplotlib.rcParams[key] != matplotlib.rcParamsOrig[key] for key in keys)


def _image(draw: Callable[[Any, Any], Figure], source: Any, subjects: Any) -> str:
    return svg.embedded(draw(source, subjects))
