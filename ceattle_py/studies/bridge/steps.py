"""The steps that can lie between two fits, by name and in their order."""

from dataclasses import dataclass
from functools import cached_property

from ceattle_py.assessment.result import Fit
from ceattle_py.ecosystem.schemas import SCHEMAS
from ceattle_py.errors import InputError, spans

OLD, NEW = "old", "new"
SPECIES, BINS, FLEETS, FIRST_YEAR = "species", "ages and bins", "fleets", "first year"
MODEL, PREDATION, ESTIMATES = "model settings", "predation", "other estimates"
FUTURE_ROWS, SCENARIO, PROJECTION = "future rows", "scenario", "projection settings"
REFERENCE_POINTS, HARVEST_RULE = "reference points", "harvest rule"
AFTER_THE_FIT = FUTURE_ROWS, SCENARIO, PROJECTION, REFERENCE_POINTS, HARVEST_RULE

BIOLOGY = [column for column in SCHEMAS["biology"].columns if column not in SCHEMAS["biology"].key]
KINDS = {kind: table for table in SCHEMAS for kind in (BIOLOGY if table == "biology" else [table])}
"""The kinds of data, and the table of each. Every column of the biology table is a kind of its own."""
M_COLUMNS = "m1", "m_single"
WITH_THE_YEAR = "catch", "covariates", "scenarios", "effort", "season_shares", "stomach_keys"
"""The kinds of data without which a year cannot be fitted."""


def in_words(kind: str) -> str:
    """Kinds with the same words share their steps. Stomachs by length cannot be predicted without their keys."""
    return "M" if kind in M_COLUMNS else "stomachs" if kind == "stomach_keys" else kind.replace("_", " ")


def revised(kind: str) -> str:
    """The step of one kind of data in the years that both fits have."""
    return f"revised {in_words(kind)}"


@dataclass(frozen=True, eq=False)
class Pair:
    """Two fits, and how their years and parts line up."""

    old: Fit
    new: Fit

    def __post_init__(self) -> None:
        old, new = self.old, self.new
        if not self.species:
            raise InputError(
                f"The fits share no species: the old has {', '.join(old.ecosystem.species)}, and the new has "
                f"{', '.join(new.ecosystem.species)}. A bridge needs the same name for a stock in both."
            )
        if len(set(counts := [fit.ecosystem.settings.seasons.count for fit in (old, new)])) > 1:
            raise InputError(
                f"seasons.count: is {counts[0]} in the old fit and {counts[1]} in the new, so no model lies between "
                "them. Set them side by side with `compare`."
            )
        if self.shared_start > self.shared_end:
            raise InputError(
                f"The fits share no year: the old has {spans(old.dataset['year'].values)}, and the new has "
                f"{spans(new.dataset['year'].values)}. A bridge needs two fits to some of the same years."
            )

    @cached_property
    def species(self) -> list[str]:
        """Those that both have."""
        return [name for name in self.new.ecosystem.species if name in self.old.ecosystem.species]

    @cached_property
    def stocks(self) -> list[str]:
        """Those, less the outside predators."""
        return [name for name in self.species if name in self.old.stocks or name in self.new.stocks]

    @cached_property
    def shared_start(self) -> int:
        return max(fit.ecosystem.settings.first_year for fit in (self.old, self.new))

    @cached_property
    def shared_end(self) -> int:
        return min(self.old.last_year, self.new.last_year)

    @cached_property
    def longer(self) -> Fit:
        """The fit that ends later."""
        return self.new if self.grows else self.old

    @cached_property
    def shorter(self) -> Fit:
        return self.old if self.grows else self.new

    @cached_property
    def grows(self) -> bool:
        return self.new.last_year >= self.old.last_year

    @cached_property
    def gap(self) -> range:
        """The years that one fit has fitted, and the other has projected."""
        return range(self.shared_end + 1, self.longer.last_year + 1)

    @cached_property
    def advice_year(self) -> int:
        """The first year for which both have an ABC."""
        return self.longer.last_year + 1

    @cached_property
    def ssb_years(self) -> list[int]:
        return sorted({self.shared_end, self.longer.last_year})

    @cached_property
    def modes_differ(self) -> bool:
        return self.old.mode != self.new.mode

    @cached_property
    def catch_step(self) -> str:
        return "catch taken" if self.grows else "catch assumed"

    @cached_property
    def years_step(self) -> str:
        return f"{'new' if self.grows else 'dropped'} year{'s' * (len(self.gap) > 1)}"

    def gap_step(self, kind: str) -> str:
        """The step of one kind of data in the `gap`."""
        # Under this convention, a year that waits for its stomachs would count as one in which nothing was eaten.
        unsampled = {fit.ecosystem.settings.predation.unsampled_years for fit in (self.old, self.new)}
        if kind in WITH_THE_YEAR or (kind == "diet" and "no_prey" in unsampled):
            return self.years_step
        return f"{'new' if self.grows else 'dropped'} {in_words(kind)}"

    def past(self, step: str, taken: frozenset[str]) -> bool:
        """Whether, once these steps are `taken`, the part that belongs to this one is the longer fit's."""
        return (step in taken) == self.grows

    def species_step(self, name: str) -> str:
        """The step in which a species comes or goes, or "" if it stays."""
        return "" if name in self.species else SPECIES

    def fleet_step(self, name: str) -> str:
        """The step in which a fleet comes or goes. One whose data mean something else counts as another fleet."""
        fleets = [fleet for fit in (self.old, self.new) if (fleet := fit.ecosystem.settings.fleets.get(name))]
        if any(self.species_step(fleet.species) for fleet in fleets):
            return SPECIES
        same = len(fleets) == 2 and len({(fleet.species, fleet.kind, fleet.measure) for fleet in fleets}) == 1
        return "" if same else FLEETS

    def order(self) -> list[str]:
        """Every step that there could be.

        Years are dropped before any other change to the data, and added after, so that those changes act on years
        that both fits have. Between modes, the refits are of the single-species model.
        """
        data = [*map(revised, KINDS), SPECIES, BINS, FLEETS]
        starts_later = self.new.ecosystem.settings.first_year == self.shared_start
        data = [FIRST_YEAR, *data] if starts_later else [*data, FIRST_YEAR]
        in_gap = [step for step in map(self.gap_step, KINDS) if step != self.years_step]
        if self.grows:
            steps = [*data, self.catch_step, self.years_step, *in_gap, MODEL]
        else:
            steps = [*in_gap, self.years_step, self.catch_step, *data, MODEL]
        steps = [PREDATION, *steps] if self.old.mode == "multi" else [*steps, PREDATION]
        return list(dict.fromkeys([*steps, *AFTER_THE_FIT]))
