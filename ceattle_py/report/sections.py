"""The figures of fits and advice, with their captions. To add one, write its function and list it here."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from ceattle_py.report import (
    at_age,
    compositions,
    coverage,
    diets,
    environment,
    gear,
    observations,
    phase,
    population,
    predation,
    projections,
    spawners,
    states,
)
from ceattle_py.report.sources import batches, fished_species, stocks_of


@dataclass(frozen=True)
class Section:
    """One kind of figure.

    Attributes
    ----------
    draw : makes the figure from a source, for some of the subjects
    subjects : the species or fleets to draw. With none, the section is left out
    per_page : how many subjects one figure can hold and still fit a printed page
    """

    title: str
    caption: str
    draw: Callable[[Any, Any], Figure]
    subjects: Callable[[Any], Sequence[Any]] = stocks_of
    per_page: int = 12

    def pages(self, source: Any) -> list[list[Any]]:
        """The subjects of each figure."""
        return batches(self.subjects(source), self.per_page)

    def figures(self, source: Any) -> Iterator[Figure]:
        return (self.draw(source, names) for names in self.pages(source))


BANDS = "Bands are 95% lognormal intervals of estimation error, drawn only where there is a standard error."
LEVELS = "Where there is advice, level lines are each model's own {}. One far off the scale is named in the panel."
POPULATION = (
    Section("Total biomass", f"Biomass of all ages at the start of the year. {BANDS}", population.total_biomass),
    Section(
        "Spawning biomass",
        f"Each title says whether it is of females or of both sexes. {BANDS} {LEVELS.format('B0 and target')}",
        population.spawning_biomass,
    ),
    Section("Recruitment", f"Numbers of fish at each species' first age. {BANDS}", population.recruitment),
    Section(
        "Fishing mortality",
        "The multiplier on selectivity, summed over each species' fisheries, or Fbar where the title says so. "
        f"{BANDS} {LEVELS.format('Ftarget')}",
        population.fishing_mortality,
    ),
    Section(
        "Mean fishing mortality",
        "Fbar, the plain mean of F at age over the ages in each title. Ftarget is a multiplier on selectivity, so it "
        f"is not on this scale. {BANDS}",
        population.mean_fishing_mortality,
        population.with_own_fbar,
    ),
    Section(
        "Fishing mortality at age",
        "F of all fisheries together. Ages that share a state have one line, in the colour of the oldest. In a year "
        "with no catch, only the random walk and any surveys bear on F.",
        states.fishing_at_age,
        states.walking_species,
    ),
    Section(
        "Landings and discards",
        "The model's catch, with any that was not reported, split by the landed share of each age. Each part has its "
        "own weights at age, so the two need not add up to the catch.",
        population.landings_and_discards,
        population.discarding_species,
    ),
    Section(
        "Process errors in numbers",
        "The logarithm of each age's estimated numbers over those that survived from the year before. Area shows size, "
        "on each panel's own scale. Runs of one colour are fish that mortality and catch do not account for. "
        "Estimates are shrunk toward 0, so test the model with the process residuals instead.",
        states.process_errors,
        states.erring_species,
        per_page=4,
    ),
    Section(
        "Fishing mortality against spawning biomass",
        "Each point is a year. Where there is advice, points above the level line were fished harder than Ftarget, and "
        "points left of an upright line were below the target or half of it. Those are today's reference points: if "
        "selectivity or growth has changed, they are only a rough guide to earlier years.",
        phase.phase_plot,
        fished_species,
        per_page=3,
    ),
    Section(
        "Natural mortality",
        f"Residual mortality (M1) plus modelled predation (M2) at each species' first age. {BANDS}",
        population.natural_mortality,
    ),
    Section(
        "Temperature",
        "Warm and cold years are more than one standard deviation from the mean of the fitted years.",
        environment.temperature,
        environment.temperatures,
    ),
)
PREDATION = (
    Section(
        "Who eats whom",
        "Means over the fitted years. Darker cells hold more biomass. The rest of each ration is other food.",
        lambda source, _: predation.food_web(source),
        lambda source: predation.predators(source)[:1],
    ),
    Section(
        "Food of each predator",
        "Biomass eaten in each year, by prey. The title gives the share of other food, which is not drawn.",
        diets.food_eaten,
        predation.predators,
    ),
    Section(
        "Natural mortality at age",
        "M1 + M2 of the youngest ages of each species that is eaten. A recruit's is that of the part of the year in "
        "which it is present.",
        diets.mortality_at_age,
        predation.eaten_species,
    ),
    Section(
        "Predation mortality",
        "M2 at the first age, as a mean over sexes, of the species that are eaten at that age.",
        population.predation_mortality,
        population.prey_of,
    ),
    Section(
        "Predation mortality by predator",
        "Each predator's share of M2 at the prey's first age.",
        predation.predator_shares,
        population.prey_of,
    ),
    Section(
        "Prey eaten",
        "Biomass of all ages eaten by the modelled predators.",
        predation.prey_eaten,
        predation.eaten_species,
    ),
    Section(
        "Adult ration",
        "Food eaten by one adult predator in a year, as a mean over ages and sexes weighted by their numbers.",
        predation.adult_ration,
        partial(predation.varied_predators, axis="year"),
    ),
    Section(
        "Suitability",
        "Suitability in the last year, summed over prey ages. What the total lacks of 1 belongs to other food, unless "
        "vulnerability is not normalised: other food then has 1, whatever the prey have. Seasons are averaged.",
        predation.suitability,
        partial(predation.varied_predators, axis="age"),
    ),
)
COVERAGE = Section(
    "Data by year",
    "The years that have each kind of data, and what the model does with them. Data are not fitted if they are "
    "switched off, have a sample size of 0, or lie outside the model's years. Weights and covariates are shown for "
    "the years that the model reads. Where there are several models, these are the data of the last.",
    lambda source, pages: coverage.data_coverage(source, pages[0]),
    coverage.pages,
    per_page=1,
)
STRIPS = (
    "Observations (points) and predictions (lines), with a strip for each age. Each strip has its own logarithmic "
    "scale, which spans its fitted rows. Zeros are not drawn."
)
DATA = (
    Section(
        "Fits to catches",
        "Observed catches (points, with 95% intervals) and predictions (lines). Close fits hide each other. Catches by "
        "age or season are summed over the fitted rows of each year, and have no interval. Where a catch is scaled, "
        "the line predicts what was reported, and triangles show what the model takes to have been caught.",
        observations.catch_fits,
        observations.fishing_fleets,
    ),
    Section(
        "Fits to catches at age",
        STRIPS,
        at_age.strips,
        partial(at_age.series_of, table="catch"),
        per_page=9,
    ),
    Section(
        "Fits to indices",
        "Observed indices (points) and predictions (lines). Bars are 95% lognormal intervals. Where their width is "
        "estimated, it is the last model's. The units of a relative index are nominal.",
        observations.index_fits,
        observations.whole_indices,
    ),
    Section(
        "Fits to indices at age",
        STRIPS,
        at_age.strips,
        partial(at_age.series_of, table="index"),
        per_page=9,
    ),
    Section(
        "Fits to stomachs by length",
        "Each small point is one prey's share by weight of one fitted sample: a predator's length class in one year "
        "and season. Large points are means over the samples that list that prey. Both axes are square roots.",
        diets.stomach_fits,
        diets.sampled_predators,
    ),
    Section(
        "Selectivity",
        "Selectivity at age in the last year. Where it varies, pale lines show the last model's other years.",
        gear.selectivity,
        gear.all_fleets,
    ),
)
COMPOSITIONS = Section(
    "Fits to compositions",
    "Observed (shaded) and predicted (lines) proportions. Years run down the columns and share one scale. Several "
    "samples in a year are averaged by sample size. Where the sexes were sampled together, they sum to 1 together.",
    lambda source, sets: compositions.composition_fits(source, *sets[0]),
    compositions.compositions_of,
    per_page=1,
)
OUTLOOK = Section(
    "Spawning biomass and its outlook",
    "Recent spawning biomass and, right of the dotted line, the next two years at the ABC. Bars come from the "
    f"spread of scenarios, if there are several, and hold no estimation error. {BANDS}",
    projections.biomass_outlook,
)
PROJECTIONS = (
    Section(
        "Projections",
        "Spawning biomass with no stock fished, and with each fishery at its Ftarget. The reference scenario is bold, "
        "and B0, Btarget and Ftarget are its own: every scenario is fished at that one Ftarget. Each stock and mode "
        "has its own scale. Projections have no recruitment noise and no intervals. If advice.stages is set, B0 of a "
        "later stage has the earlier stages fished, so it can differ from the unfished path.",
        projections.projected_biomass,
        per_page=2,
    ),
    Section(
        "Stock and recruitment",
        "Recruits against the spawning biomass that produced them, marked by the temperature of the spawning year. The "
        "line is the recruitment behind the reference points, and the band holds 95% of single years about it.",
        spawners.stock_recruit,
        spawners.recruiting,
        per_page=6,
    ),
)
