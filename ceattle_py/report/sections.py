"""The report's figures, in order. To add one, write its function and list it here."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from matplotlib.figure import Figure

from ceattle_py.advice.assess import Assessment
from ceattle_py.report import observations, population, projections
from ceattle_py.report.sources import batches, species_of


@dataclass(frozen=True)
class Section:
    """One kind of figure.

    Attributes
    ----------
    draw : makes the figure for some of the subjects
    subjects : the species or fleets to draw. With none, the section is left out
    per_page : how many subjects one figure can hold and still fit a printed page
    """

    title: str
    caption: str
    draw: Callable[[Assessment, list[str]], Figure]
    subjects: Callable[[Assessment], list[str]] = species_of
    per_page: int = 12

    def figures(self, assessment: Assessment) -> Iterator[Figure]:
        return (self.draw(assessment, names) for names in batches(self.subjects(assessment), self.per_page))


BANDS = "Bands are 95% lognormal intervals, drawn only where there is a standard error."
SECTIONS = (
    Section("Total biomass", f"Biomass of all ages at the start of the year. {BANDS}", population.total_biomass),
    Section("Spawning biomass", f"Female spawning biomass. {BANDS}", population.spawning_biomass),
    Section("Recruitment", f"Numbers of fish at each species' first age. {BANDS}", population.recruitment),
    Section(
        "Natural mortality",
        f"Residual mortality (M1) plus modelled predation (M2) at each species' first age. {BANDS}",
        population.natural_mortality,
    ),
    Section(
        "Predation mortality",
        "M2 at the first age, as a mean over sexes, of the species that are eaten at that age.",
        population.predation_mortality,
        population.prey_of,
    ),
    Section(
        "Fits to indices",
        "Observed indices (points) and predictions (lines). Bars are 95% lognormal intervals. Where their width is "
        "estimated and there are two modes, it is the multispecies fit's. The units of a relative index are nominal.",
        observations.index_fits,
        observations.indexed_fleets,
    ),
    Section(
        "Projections",
        "Spawning biomass with no stock fished, and with each fishery at its Ftarget. The reference scenario is bold "
        "and any others are thin. Each panel has its own scale. Projections have no recruitment noise and no "
        "intervals. If advice.stages is set, B0 of a later stage has the earlier stages fished, so it can differ from "
        "the unfished path.",
        projections.projected_biomass,
        per_page=4,
    ),
)
