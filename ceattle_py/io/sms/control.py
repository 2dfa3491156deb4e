"""SMS's control file. Options that the package does not have are refused by name."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ceattle_py.ecosystem import limits
from ceattle_py.io.sms.files import Field, Folder, Stream

OUTSIDE = 2
"""The role of a predator whose numbers are given."""
RICKER, GEOMETRIC_MEAN, LEAST_BREAK = 1, 3, 100
"""Codes of recruitment. One above the last is the break of a hockey stick [t]."""
FLAT, LOGNORMAL, SLOPED_WINDOW = 0, 1, 4
"""Codes of size preference."""
MOST_SD = 2**0.5
NOT_ESTIMATED = "leaves these parameters at starting values that the files do not hold. Give them a phase above 0."


class Stock(NamedTuple):
    """An assessed species. `number` counts from 0 among all species, and `place` among the assessed."""

    name: str
    number: int
    place: int
    last_age: int
    first_fished: int
    flat_age: int
    by_effort: bool
    plus_group: bool
    is_prey: bool
    curve: float
    ricker_scale: float
    curve_years: tuple[int, int]
    catch_weight: float
    survey_weight: float
    curve_weight: float
    annual_catch: bool
    shares_variance: bool
    variance_groups: list[int]
    season_groups: list[int]
    fbar_ages: list[int]
    blocks: list[int]
    last_season_effect: float

    @property
    def ages(self) -> np.ndarray:
        return np.arange(self.last_age + 1)


class Predator(NamedTuple):
    name: str
    number: int
    last_age: int
    stomach_weight: float
    form: int
    most_concentration: float
    has_slope: bool
    least_share: float
    most_hauls: float
    largest_prey: float
    highest_type: float


class Feeding(NamedTuple):
    """The options of multispecies mode."""

    predators: list[Predator]
    lists_samples: bool
    given_concentrations: bool
    power_ration: bool
    overlap_phase: Field


@dataclass(frozen=True)
class Control:
    folder: Folder
    names: list[str]
    years: np.ndarray
    seasons: int
    recruit_season: int
    ages: int
    """The length of every file's axis of ages."""
    stocks: list[Stock]
    least_catch_sd: float
    least_recruit_sd: float
    lists_closures: bool
    lists_fished_ages: bool
    centred_catch_sd: bool
    feeding: Feeding | None

    @property
    def outside(self) -> int:
        return len(self.names) - len(self.stocks)

    def by_step(self, name: str, what: str, species: int, extra_years: int = 0) -> Field:
        """A file by species, year, season and age."""
        field = self.folder.array(name, what, species, self.years.size + extra_years, self.seasons, self.ages)
        return field[:, : self.years.size]

    def present(self, last_age: int) -> np.ndarray:
        """(season, age): age 0 does not exist before its season."""
        return (np.arange(last_age + 1) > 0) | (np.arange(self.seasons)[:, None] + 1 >= self.recruit_season)


def read_control(folder: Folder) -> Control:
    file = Stream(folder.control, folder.notes)
    file.read("the two output switches that begin an SMS control file", 2).whole(-1, 1000)
    multi = int(file.read("mode").whole(0, 2).only((0, 2), "stomachs without predation mortality")) == 2
    file.read("number of areas").only([1], "several areas")
    years, seasons = _time(file)
    count = int(file.read("number of species").whole(1, limits.SPECIES))
    file.read("first age").only([0], "a first age above 0")
    recruit_season = int(file.read("season of recruitment").whole(1, seasons))
    oldest = int(file.read("oldest age").whole(1, limits.AGE))
    names = folder.names("species_names.in", [f"species_{number + 1}" for number in range(count)])
    species = file.read("the table of species", count, 11)
    last_ages = species[:, 0].called("last age").whole(1, oldest).values
    roles = species[:, 6].called("role as a predator").whole(0, OUTSIDE)
    roles.refuse(np.diff(roles.values, prepend=OUTSIDE) > 0, "is out of order. Roles run from 2 down to 0.")
    roles[-1].refuse(roles.values[-1] == OUTSIDE, "leaves no species to assess. Give one a role of 0 or 1.")
    outside = int((roles.values == OUTSIDE).sum())
    assessed = count - outside

    columns = _species_columns(species[outside:], last_ages[outside:])
    file.read("known recruits").only([0], "known recruits")
    columns |= _curve_columns(file, assessed, columns["curve"], years)
    weights = file.read("weights of the likelihood", count, 5).within(0)
    weights[outside:, 0].refuse(weights.values[outside:, 0] == 0, "leaves F without its catch. Give it a weight.")
    columns |= dict(zip(("catch_weight", "survey_weight", "curve_weight"), weights.values[outside:].T, strict=False))
    phases = file.read("phase", 9).whole(-100, 100)
    least_sds = _least_sd(file.read("least sd of catch and of recruitment", 2))
    columns |= _fishing_columns(file, columns, years)
    closures, fished_ages = file.read("switches for the two zero-catch files", 2).whole(0, 1).values
    effects = file.read("the fixed season effect", assessed)
    columns["last_season_effect"] = effects.refuse(effects.values <= 0, "is not above 0. Correct it.").values
    centred = int(file.read("variance method for catch").only((0, 2), "a truncated variance")) == 2
    file.read("variance method for surveys and recruitment", 2).only([0], "a concentrated variance there")
    file.read("forecast switch").only([0], "SMS's own forecast")
    stocks = [
        Stock(
            names[outside + place],
            outside + place,
            place,
            **{key: _plain(column[place]) for key, column in columns.items()},
        )
        for place in range(assessed)
    ]
    _require_phases(phases, stocks, seasons)
    feeding = None
    if multi:
        predators = int((roles.values > 0).sum())
        roles[0].refuse(not predators, "leaves multispecies mode without a predator. Use mode 0.")
        feeding = _feeding(file, names[:predators], last_ages, weights.values[:, 3], assessed)
        file.close()
    switches = bool(closures), bool(fished_ages), centred
    return Control(folder, names, years, seasons, recruit_season, oldest + 1, stocks, *least_sds, *switches, feeding)


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _least_sd(field: Field) -> tuple[float, float]:
    field.refuse((field.values < 0) | (field.values >= MOST_SD), f"is not from 0 to under {MOST_SD:.3f}. Correct it.")
    return float(field[0]), float(field[1])


def _time(file: Stream) -> tuple[np.ndarray, int]:
    first = int(file.read("first year of data").whole(0, 9000))
    file.read("first year of the model").only([first], "a model shorter than its data")
    last = int(file.read("last year of data").whole(first + 2, min(first + limits.YEARS - 1, 9990)))
    file.read("last year of the model").only([last], "a model shorter than its data")
    seasons = int(file.read("number of seasons").whole(1, limits.SEASONS))
    file.read("seasons in the last year").only([seasons], "a partial last year")
    return np.arange(first, last + 1), seasons


def _species_columns(table: Field, last_age: np.ndarray) -> dict:
    first_fished = table[:, 1].called("first fished age").whole(0, limits.AGE)
    flat_age = table[:, 2].called("age from which selection is flat").whole(0, limits.AGE)
    wrong = (flat_age.values < first_fished.values) | (flat_age.values > last_age)
    flat_age.refuse(wrong, "is not from the first fished age to the last age. Correct it.")
    table[:, 4].called("last age of catch scored").refuse(
        table.values[:, 4] != last_age,
        "leaves the oldest ages out of the catch term, which is not supported. Set it to the last age.",
    )
    curve = table[:, 8].called("recruitment code")
    curve.refuse(
        ~np.isin(curve.values, (RICKER, GEOMETRIC_MEAN)) & (curve.values <= LEAST_BREAK),
        "asks for Beverton-Holt, an estimated or smoothed hockey stick, or Ricker with temperature, which are not "
        "read from SMS. Use 1, 3 or a break above 100 t, and choose any other curve after `convert`.",
    )
    effort = table[:, 3].called("effort switch").only((0, 1), "a trend in the efficiency of effort")
    return {
        "last_age": last_age,
        "first_fished": first_fished.values,
        "flat_age": flat_age.values,
        "by_effort": effort.values == 1,
        "plus_group": table[:, 5].called("plus group switch").whole(0, 1).values == 1,
        "is_prey": table[:, 7].called("prey switch").whole(0, 1).values == 1,
        "curve": curve.values,
    }


def _curve_columns(file: Stream, assessed: int, curve: np.ndarray, years: np.ndarray) -> dict:
    scale = file.read("Ricker scale", assessed)
    scale.refuse((curve == RICKER) & (scale.values <= 0), "is not above 0. Correct it.")
    first, last = file.read("first and last year of the recruitment curve", 2, assessed).whole(-1, 9999).values
    first, last = np.maximum(first, years[0]), np.where(last < 0, years[-1], np.minimum(last, years[-1]))
    return {"ricker_scale": scale.values, "curve_years": list(zip(first.tolist(), last.tolist(), strict=True))}


def read_lists(file: Stream, name: str, counts: np.ndarray, most: np.ndarray) -> list[Field]:
    """For each owner, its count of rising whole numbers."""
    lists = [file.read(name, count).whole(0, int(limit)) for count, limit in zip(counts, most, strict=True)]
    return [
        one.refuse(np.diff(one.values, prepend=-1) <= 0, "is not above the one before. Correct it.") for one in lists
    ]


def _fishing_columns(file: Stream, known: dict, years: np.ndarray) -> dict:
    assessed, columns = len(known["last_age"]), dict[str, object]()
    file.read("discard switch", assessed).only([0], "splitting off discards")
    columns["annual_catch"] = file.read("annual-catch switch", assessed).whole(0, 1).values == 1
    columns["shares_variance"] = file.read("switch that shares catch variance", assessed).whole(0, 1).values == 1
    for key, name in (("variance_groups", "catch variance groups"), ("season_groups", "season groups")):
        counts = file.read(f"number of {name}", assessed).whole(1, limits.AGE).values
        groups = read_lists(file, f"first ages of {name}", counts, known["last_age"])
        for starts, first_fished in zip(groups, known["first_fished"], strict=True):
            starts[0].refuse(starts.values[0] > first_fished, "leaves the first fished age without a group. Lower it.")
        columns[key] = [starts.values.tolist() for starts in groups]
    fbar = file.read("ages of mean F", assessed, 2).whole(0, limits.AGE)
    wrong = (fbar.values > known["last_age"][:, None]) | (fbar.values < fbar.values[:, :1])
    columns["fbar_ages"] = fbar.refuse(wrong, "is not in order within the species' ages. Correct it.").values.tolist()
    file.read("treatment of zero catches", assessed).only([0], "replacing zero catches")
    counts = file.read("number of blocks of years", assessed).whole(1, years.size).values
    blocks = read_lists(file, "first years of blocks", counts, np.full(assessed, years[-1]))
    for starts in blocks:
        starts[1:].refuse(starts.values[1:] <= years[0], "is not after the first year. Correct it.")
    # SMS starts the first block with the model, whatever its stated year.
    columns["blocks"] = [[int(years[0]), *starts.values[1:].tolist()] for starts in blocks]
    file.read("number of spline knots", assessed).only([1], "a spline for the level of F")
    file.read("spline knots", assessed)
    return columns


def _require_phases(phases: Field, stocks: list[Stock], seasons: int) -> None:
    acting = {
        "recruits": True,
        "first-year numbers": True,
        "the level of F": not all(stock.by_effort for stock in stocks),
        "the spline of F": False,
        "season effects": seasons > 1 and not all(stock.annual_catch for stock in stocks),
        "selection": True,
        "catchability": True,
        "recruitment's alpha": any(stock.curve_weight for stock in stocks),
        "recruitment's beta": any(stock.curve == RICKER and stock.curve_weight for stock in stocks),
    }
    for place, (name, acts) in enumerate(acting.items()):
        phases[place].called(f"phase of {name}").refuse(acts and phases.values[place] <= 0, NOT_ESTIMATED)


def _feeding(file: Stream, names: list[str], last_ages: np.ndarray, weights: np.ndarray, assessed: int) -> Feeding:
    count = len(names)
    lists_samples = int(file.read("switch for incl_stom.in").whole(0, 1)) == 1
    mean_numbers = file.read("mean-numbers switch")
    mean_numbers.refuse(
        mean_numbers.values != 0,
        "asks for M2 from mean numbers by SMS's own repeats, which is not supported. Set it to 0, and then solve for "
        "them with predation.abundance = 'mean'.",
    )
    file.read("iteration limit and tolerance", 2)
    file.read("kind of stomach data").only([1], "a likelihood for prey counts")
    code = file.read("distribution of stomach data").only((3, 4), "normal or lognormal stomach errors, or code 5")
    file.read("M2-by-length switch").only([0], "M2 by length within an age")
    ration = file.read("source of rations").only((0, 1), "rations from length")
    file.read("measure of size").only([2], "size as length, or as weight derived from length")
    mesh = file.read("mesh", assessed)
    mesh.refuse(mesh.values >= 0, "asks for mesh correction of the keys, which is not supported. Set it to -1.")
    forms = (FLAT, LOGNORMAL, SLOPED_WINDOW)
    form = file.read("size preference", count).only(forms, "a gamma, beta or asymmetric preference").whole().values
    file.read("switch that sums lengths", count).only([1], "scoring stomachs by prey length")
    file.read("switch that estimates theta", count).only([1], "a fixed theta")
    concentration = file.read("greatest concentration", count).within(0).values
    file.read("multiplier of theta", count).only((0, 1), "a multiplier of theta")
    slope = file.read("switch for the slope of other food", count).whole(0, 1).values == 1
    least_share = file.read("least share of a stomach", count).within(0, 0.99).values
    hauls = file.read("most hauls", count).within(1).values
    limit = file.read("largest prey over predator", count).within(1e-9).values
    highest_type = file.read("highest type of stomach cell", count).within(1).values
    file.read("yearly-overlap switch").only([0], "overlap by year")

    phases, curved = file.read("phase", 9).whole(-100, 100), bool((form == LOGNORMAL).any())
    needed = {0: "vulnerability", 7: "theta"} | ({2: "the preferred ratio", 5: "its variance"} if curved else {})
    for place, name in needed.items():
        phases[place].called(f"phase of {name}").refuse(phases.values[place] <= 0, NOT_ESTIMATED)
    phases[3:5].called("phase of the preferred ratio's shift").refuse(
        curved & (phases.values[3:5] > 0),
        "asks for a ratio that shifts with predator size or prey species, which is not supported. Set it to -1.",
    )
    slope &= phases.values[1] > 0
    columns = (last_ages, weights, form, concentration, slope, least_share, hauls, limit, highest_type)
    predators = [Predator(name, number, *(one[number].item() for one in columns)) for number, name in enumerate(names)]
    return Feeding(predators, lists_samples, int(code) == 4, int(ration) == 1, phases[6].called("phase of overlap"))
