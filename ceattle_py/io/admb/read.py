"""The input files of the ADMB CEATTLE program."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ceattle_py.errors import InputError
from ceattle_py.io.admb.tokens import Tokens
from ceattle_py.io.draft import Draft

BERING_SEA = ("pollock", "cod", "arrowtooth")
TEMPERATURE = "bottom_temperature"
M1_OFFSET = 1e-4
DEVIATION_SD = 0.5**0.5
"""The program's plain sums of squares are normal densities with this sd."""
CATCH_SD, ACOUSTIC_SD, FISHERY_SAMPLE_SIZE, FISHERY_COEFFICIENTS = 0.05, 0.2, 200, 8
COMPOSITIONS = {"likelihood": "multinomial_deviance", "offset": 0.001}


@dataclass(frozen=True)
class Control:
    path: Path
    files: list[str]
    multi: bool
    species: list[str]
    years: np.ndarray
    fitted: int
    scenarios: np.ndarray
    target: float

    def find(self, number: int) -> Path | None:
        """The file that the control file names in this place, counting from 1."""
        named, root = self.files[number - 1].replace("\\", "/"), self.path.resolve().parent.parent
        bare = named.rpartition("/")[2]
        places = (root / named, root / "dat_input_files" / bare, self.path.parent / bare)
        return next(filter(os.path.isfile, places), None)

    def open(self, number: int, what: str) -> Tokens:
        if (path := self.find(number)) is None:
            raise InputError(
                f"{self.path}: its {what} file '{self.files[number - 1]}' was not found. Paths start from the folder "
                "above the control file; it may also be in dat_input_files there, or beside the control file."
            )
        return Tokens(path)


@np.errstate(over="ignore", invalid="ignore")  # What overflows is refused by name when it is checked.
def read_admb(path: Path) -> Draft:
    control = _control(path)
    draft = Draft(str(path))
    draft.settings = {
        "name": path.stem,
        "preset": "admb",
        "mode": "multi" if control.multi else "single",
        "first_year": int(control.years[0]),
        "last_year": int(control.years[control.fitted - 1]),
        "species": {},
        "fleets": {},
        "advice": {"target": control.target} | ({"floor": 0.0} if control.target < 0.35 else {}),
    }
    ages = _main_data(control.open(2, "main data"), control, draft)
    if control.multi or control.find(4):
        _stomachs(control.open(4, "stomach"), control, ages, draft)
    names = _hindcast_covariates(control.open(8, "hindcast covariate"), control, draft)
    if control.find(9):
        _future_covariates(control.open(9, "future covariate"), control, names, draft)
    else:
        draft.notes.append(
            f"The future covariate file '{control.files[8]}' was not found, so projections use past means."
        )
    return draft


def _control(path: Path) -> Control:
    file = Tokens(path)
    files = file.words("the file names", 12)
    file.numbers("debugg")
    multi = file.code("msmMode", (0, 2))[0] == 2
    count = file.whole("nspp", 1, 100)
    file.numbers("recMode, rand_rec and harvestMode", 3)
    scenarios = file.wholes("simset", file.whole("ntemp_scen"), least=1)
    file.numbers("alpha_ABC, alpha_OFL, catch_scen and crnum", 4)
    file.numbers("c_mult", file.whole("ncr_scen"), 2)
    for field, allowed in (("rationMode", 2), ("M2mode", 0), ("Umode", 0)):
        file.code(field, [allowed])
    file.numbers("maxphase")
    file.code("RationByAge", [1])
    target = float(file.numbers("Btarget"))
    file.numbers("B0_set, repn2 and rep_in", count + 2)
    first, length = file.whole("styr", most=9999), file.whole("nyrs", 3, 1000)
    fitted = file.whole("nyrs_est", 3, length)
    if (file.numbers("logist_sel_phase", count) <= 0).any():
        raise file.error("logist_sel_phase", "only logistic survey selectivity is supported. Make it positive.")
    file.numbers("FP_in", count)
    if not file.at_check():
        file.numbers("CRrepnIN")
    file.check()
    species = list(BERING_SEA) if count == len(BERING_SEA) else [f"species_{place + 1}" for place in range(count)]
    return Control(path, files, multi, species, first + np.arange(length), fitted, scenarios, target)


def _main_data(file: Tokens, control: Control, draft: Draft) -> np.ndarray:
    names, count = control.species, len(control.species)

    def source(field: str) -> str:
        return f"{file.path}, {field}"

    ages = file.wholes("nages", count, least=2, most=300)
    catch_counts = file.wholes("the number of catch years", count)
    catch_years, catches = file.years("catch years", catch_counts), file.ragged("catch", catch_counts)
    for name, years, catch in zip(names, catch_years, catches, strict=True):
        draft.add("catch", source("catch"), fleet=f"{name}_fishery", year=years, catch=catch, log_sd=CATCH_SD)
    fishery_counts = file.wholes("the number of fishery composition years", count)
    fishery_years = file.years("fishery composition years", fishery_counts)
    fishery_type = file.code("fishery composition type", (1, 2), count)
    fishery = file.ragged("fishery compositions", fishery_counts, file.wholes("fishery composition bins", count))
    weight_counts = file.wholes("the number of weight years", count)
    file.years("weight years", weight_counts)
    weights = file.ragged("weight", weight_counts, ages)
    maturity, m1 = file.ragged("maturity", ages), file.ragged("M1", ages)
    index_counts = file.wholes("the number of survey years", count)
    index_years = file.years("survey years", index_counts)
    indices, errors = file.ragged("survey biomass", index_counts), file.ragged("survey SE", index_counts)
    for name, years, biomass, se in zip(names, index_years, indices, errors, strict=True):
        log_sd = np.sqrt(np.log1p((se / np.where(biomass > 0, biomass, 1.0)) ** 2))
        draft.add(
            "index",
            source("survey biomass"),
            fleet=f"{name}_survey",
            year=years,
            month=6.0,
            index=biomass,
            log_sd=log_sd,
        )
    survey_counts = file.wholes("the number of survey composition years", count)
    survey_type = file.code("survey composition type", (1, 2), count)
    survey_years = file.years("survey composition years", survey_counts)
    bins = file.wholes("survey composition bins", count)
    sizes = file.ragged("survey sample sizes", survey_counts)
    survey = file.ragged("survey compositions", survey_counts, bins)
    lengths, keys = file.ragged("bin lengths", bins), file.ragged("the age-to-length matrix", ages, bins)
    _acoustic(file, control, ages[0], draft)
    sexes = file.code("the number of sexes", (1, 2), count)
    fractions = file.ragged("sex fractions", sexes, ages)
    growth = {field: file.ragged(field, sexes) for field in ("t0", "log_mean_d", "logK", "logH", "Tcoef", "Pcoef")}
    file.check()

    fleets: dict[str, Any] = {}
    for place, name in enumerate(names):
        age = np.arange(1, ages[place] + 1)
        edges = lengths[place] if (np.diff(lengths[place]) > 0).all() else np.arange(1.0, bins[place] + 1)
        draft.settings["species"][name] = {
            "first_age": 1,
            "last_age": int(ages[place]),
            "projected_growth": _growth(growth, place),
        }
        if 2 in (fishery_type[place], survey_type[place]):
            draft.settings["species"][name]["length_bins"] = edges.tolist()
            key = np.minimum(keys[place], 1.0)
            draft.add(
                "age_length",
                source("age-to-length matrix"),
                species=name,
                age=age[:, None],
                length=edges,
                probability=key,
            )
        years = control.years[0] + np.arange(len(weights[place]))[:, None]
        draft.add("weight", source("weight"), species=name, year=years, age=age, weight=weights[place])
        rates = (m1[place] + M1_OFFSET).round(12)
        draft.add(
            "biology",
            source("maturity and M1"),
            species=name,
            age=age,
            maturity=maturity[place],
            female_fraction=fractions[place][-1],
            m1=rates,
            m_single=np.nan if control.multi else rates,
        )
        for kind, code, years, size, month, values in (
            ("fishery", fishery_type[place], fishery_years[place], FISHERY_SAMPLE_SIZE, np.nan, fishery[place]),
            ("survey", survey_type[place], survey_years[place], sizes[place][:, None], 0.0, survey[place]),
        ):
            labels = (age, np.nan) if code == 1 else (np.nan, edges)
            if values.shape[1] != (age if code == 1 else edges).size:
                raise InputError(
                    f"{file.path}: {kind} compositions of {name} have {values.shape[1]} bins, which is not the number "
                    f"of {'ages' if code == 1 else 'lengths'}."
                )
            _add_compositions(
                draft, source(f"{kind} compositions"), f"{name}_{kind}", years, month, size, labels, values
            )
        fleets |= _fleets(name, int(ages[place]))
    draft.settings["fleets"] = fleets | draft.settings["fleets"]
    return ages


def _add_compositions(
    draft: Draft,
    source: str,
    fleet: str,
    years: np.ndarray,
    month: float,
    size: Any,
    labels: tuple[Any, Any],
    values: np.ndarray,
) -> None:
    age, length = labels
    draft.add(
        "compositions",
        source,
        fleet=fleet,
        year=years[:, None],
        month=month,
        age=age,
        length=length,
        value=values,
        sample_size=size,
    )


def _fleets(name: str, last_age: int) -> dict[str, Any]:
    fishery = {
        "species": name,
        "kind": "fishery",
        "selectivity": {
            "form": "nonparametric",
            "flat_from": min(FISHERY_COEFFICIENTS, last_age),
            "level_penalty": 50.0,
        },
        "fishing_mortality": {"deviations": {"sd": DEVIATION_SD}},
        "compositions": COMPOSITIONS | {"total_offset": 0.01, "normalise": "before_lengths"},
    }
    survey = {
        "species": name,
        "kind": "survey",
        "selectivity": {"form": "logistic"},
        "catchability": 1.0,
        "compositions": COMPOSITIONS,
    }
    return {f"{name}_fishery": fishery, f"{name}_survey": survey}


def _growth(fields: dict[str, list[np.ndarray]], place: int) -> dict[str, Any]:
    natural = {
        "assimilation": np.exp(fields["logH"][place]),
        "energy_loss": np.exp(fields["logK"][place]),
        "t0": fields["t0"][place],
        "d": np.exp(fields["log_mean_d"][place]),
        "d_slope": fields["Tcoef"][place],
    }
    values = {
        key: by_sex[0] if by_sex.size == 1 else {"female": by_sex[1], "male": by_sex[0]}
        for key, by_sex in natural.items()
    }
    return {"form": "von_bertalanffy", "temperature": TEMPERATURE, **values}


def _acoustic(file: Tokens, control: Control, ages: int, draft: Draft) -> None:
    name, age, source = f"{control.species[0]}_acoustic", np.arange(1, ages + 1), f"{file.path}, acoustic survey"
    year_count = file.whole("the number of acoustic years")
    years, biomass, size = (
        file.years("acoustic years", [year_count])[0],
        file.numbers("acoustic biomass", year_count),
        file.numbers("acoustic sample sizes", year_count, 1),
    )
    compositions = file.numbers("acoustic ages", year_count, ages)
    selectivity_count = file.whole("the number of acoustic selectivity years")
    file.years("acoustic selectivity years", [selectivity_count])
    selectivity = file.numbers("acoustic selectivity", selectivity_count, ages)
    if year_count:
        draft.add("index", source, fleet=name, year=years, month=0.0, index=biomass, log_sd=ACOUSTIC_SD)
        _add_compositions(draft, source, name, years, 0.0, size, (age, np.nan), compositions)
        draft.add(
            "selectivity",
            source,
            fleet=name,
            year=control.years[0] + np.arange(selectivity_count)[:, None],
            age=age,
            selectivity=selectivity,
        )
        draft.settings["fleets"][name] = {
            "species": control.species[0],
            "kind": "survey",
            "selectivity": {"form": "given"},
            "compositions": COMPOSITIONS,
        }


def _stomachs(file: Tokens, control: Control, ages: np.ndarray, draft: Draft) -> None:
    try:
        fields, foraging, diet = _stomach_fields(file, control, ages, older=False)
    except InputError as error:
        file.position = 0
        try:
            fields, foraging, diet = _stomach_fields(file, control, ages, older=True)
        except InputError:
            raise error from None
    for place, name in enumerate(control.species):
        ration = {key: fields[key][place] for key in ("intercept", "exponent", "q10", "optimum", "maximum")}
        ration = {
            "form": "dome",
            "temperature": TEMPERATURE,
            **ration,
            "multiplier": fields["Pvalue"][place] * fields["fday"][place],
        }
        draft.settings["species"][name] |= {"other_food": fields["other_food"][place], "ration": ration}
        age = np.arange(1, ages[place] + 1)
        draft.add(
            "foraging",
            f"{file.path}, Pby_yr",
            species=name,
            year=control.years[:, None],
            age=age,
            foraging=foraging[place][:-1],
        )
        for prey, shares in zip(control.species, diet[place], strict=True):
            eater, eaten = np.nonzero(shares)
            draft.add(
                "diet",
                f"{file.path}, UobsAge",
                eater + 1,
                predator=name,
                predator_age=eater + 1,
                prey=prey,
                prey_age=eaten + 1,
                proportion=shares[eater, eaten],
            )


def _stomach_fields(
    file: Tokens, control: Control, ages: np.ndarray, older: bool
) -> tuple[dict[str, np.ndarray], list[np.ndarray], list[list[np.ndarray]]]:
    """Files from 2018 and before have two more fields, which nothing uses."""
    count = ages.size
    fields = {"other_food": file.numbers("other_food", count)}
    file.numbers("useWt", count)
    file.code("C_model", [1], count)
    fields["Pvalue"] = file.numbers("Pvalue", count)
    file.code("Ceq", [2], count)
    for key, field in {"intercept": "CA", "exponent": "CB", "q10": "Qc", "optimum": "Tco", "maximum": "Tcm"}.items():
        fields[key] = file.numbers(field, count)
    file.numbers("Tcl, CK1 and CK4", 3, count)
    if older:
        file.numbers("temperature by year", 2, file.whole("the number of temperature years"))
    file.numbers("stomach weight and prey size parameters", 11 * count + 5 * count**2)
    file.ragged("length at age", ages)
    fields["fday"] = file.numbers("fday", count)
    lengths = file.wholes("nlengths", count)
    file.numbers("lengths and the age-to-length matrix", lengths.sum() + ages @ lengths)
    file.numbers("K, KAge and PAge", count * lengths.sum() + (count + 1) * ages.sum() + older)
    foraging = file.ragged("Pby_yr", [control.years.size + 1] * count, ages)
    file.numbers("Uobs, UobsWt and mean length", 2 * lengths.sum() ** 2 + ages.sum())
    diet = [file.ragged("UobsAge", [predator] * count, ages) for predator in ages]
    file.numbers("UobsWtAge", ages.sum() ** 2)
    file.check()
    return fields, foraging, diet


def _hindcast_covariates(file: Tokens, control: Control, draft: Draft) -> list[str]:
    count = file.code("the number of species", [len(control.species)])[0]
    years = file.years("years", [file.whole("the number of years", least=1)])[0]
    names = file.labels("#Covars", file.whole("ncov"), "covariate")
    file.numbers("covariate indices", file.whole("the number of covariate indices"))
    names += [TEMPERATURE, "surface_temperature"]
    values = file.numbers("covariates and temperatures", len(names), years.size)
    overlap = file.numbers("overlap", count, count, years.size)
    file.check()
    draft.add("covariates", str(file.path), year=years, **dict(zip(names, values, strict=True)))
    _add_overlap(draft, file, control, overlap[:, :, None], [""], years)
    if np.setdiff1d(control.years[: control.fitted], years).size:
        draft.settings["covariates"] = {"fill": "mean"}
    return names


def _future_covariates(file: Tokens, control: Control, names: list[str], draft: Draft) -> None:
    file.numbers("covariate indices", file.whole("the number of covariate indices"))
    scenarios = file.labels("#Models", file.whole("the number of scenarios", least=1), "scenario")
    listed = file.years("years", [file.whole("the number of years", least=1)])[0]
    file.code("ncov, which must equal that of the hindcast file", [len(names) - 2])
    values = file.numbers("covariates and temperatures", len(names), len(scenarios), listed.size)
    overlap = file.numbers("overlap", len(control.species), len(control.species), len(scenarios), listed.size)
    file.check()
    if control.scenarios.max(initial=0) > len(scenarios):
        raise InputError(
            f"{control.path}: simset names scenario {control.scenarios.max()}, but {file.path} has {len(scenarios)}."
        )
    years = control.years[control.fitted - 1] + 1 + np.arange(listed.size)
    if (years != listed).any():
        draft.notes.append(
            f"{file.path.name} starts in {listed[0]}. As in the ADMB program, its first column is used for {years[0]}."
        )
    chosen = np.union1d(control.scenarios - 1, [0])
    labels = np.array(scenarios)[chosen]
    draft.add(
        "scenarios",
        str(file.path),
        scenario=labels[:, None],
        year=years,
        **dict(zip(names, values[:, chosen], strict=True)),
    )
    _add_overlap(draft, file, control, overlap[:, :, chosen], labels, years)
    draft.settings["projection"] = {"scenario": scenarios[0]}


def _add_overlap(
    draft: Draft, file: Tokens, control: Control, overlap: np.ndarray, scenarios: Any, years: np.ndarray
) -> None:
    if (overlap != 1).any() or "overlap" in draft.parts:
        predator, prey, scenario, year = np.ix_(*map(np.array, (control.species, control.species, scenarios, years)))
        columns = {"predator": predator, "prey": prey, "scenario": scenario, "year": year}
        draft.add("overlap", f"{file.path}, overlap", **columns, overlap=overlap)
