"""Which parameters a model has, species by species and fleet by fleet."""

from dataclasses import replace
from functools import partial

import numpy as np

from ceattle_py.assessment.registry import FROM_DATA, Registry
from ceattle_py.assessment.shapes import Axes
from ceattle_py.ecosystem import grids, samples, stomachs
from ceattle_py.ecosystem.checks.diets import FEEDING_TABLES
from ceattle_py.ecosystem.ecosystem import Ecosystem
from ceattle_py.ecosystem.keys import parameters_in
from ceattle_py.ecosystem.options import Mode
from ceattle_py.ecosystem.settings import Composition, ProcessError, Settings, Species
from ceattle_py.ecosystem.table import Table
from ceattle_py.errors import InputError
from ceattle_py.inference.parameters import FIXED, Block
from ceattle_py.processes.growth import IN_LENGTH
from ceattle_py.processes.mortality import ResidualMortality
from ceattle_py.processes.parameter import SEXES, UNSET, Axis, Deviations, Parameter, Slot
from ceattle_py.processes.predation import SizePreference
from ceattle_py.processes.process import Custom, slots
from ceattle_py.processes.recruitment import Curve, MeanRecruitment
from ceattle_py.processes.selectivity import ByCoefficient, FAtAge

BIAS = {"mean": -1.0, "none": 0.0, "reversed": 1.0}
RECRUITMENT_SD = 0.5**0.5
M1_AXES: dict[str, tuple[Axis, ...]] = {"fixed": (), "by_species": (), "by_sex": ("sex",), "by_age": ("sex", "age")}
M1_BOUNDS = 0.001, 2.0
MOST_DISPERSION = 1000.0
"""A Dirichlet-multinomial sample then counts for 99.9% of its size, and is as good as multinomial."""
SPREADS = (".process_error.sd", ".curve_sd", ".catch_sd", ".index_sd", ".catch_correlation", ".index_correlation")
"""States can match any data, so beside them only the marginal likelihood can estimate these."""
LEAST_SD = 1e-4
"""Beside states an sd can run to 0. Below this, rounding swamps the gradient of the marginal likelihood."""
LIMBS = ("inflection", "slope", "descending_inflection", "descending_slope")


def covariate_lead(ecosystem: Ecosystem) -> int:
    return max((max(lags) for lags in grids.covariate_lags(ecosystem.settings).values()), default=0)


def declare(ecosystem: Ecosystem, mode: Mode, last_year: int, real_data_end: int | None = None) -> Registry:
    """Every parameter of the model in this mode. Raises every problem with them at once.

    `real_data_end` is the last year before those that a closed loop has added.
    """
    settings = ecosystem.settings
    if mode == "multi" and not ecosystem.predators:
        raise InputError(
            f"{ecosystem.source}: multispecies mode needs diet data. Add a diet table, or use mode single."
        )
    real_data_end = real_data_end or settings.last_year
    covariate = partial(_observed_covariate, ecosystem, min(last_year, real_data_end))
    registry = Registry(settings, last_year, real_data_end, covariate)
    for name, species in settings.species.items():
        axes = Axes(settings.years, species.sex_labels, species.ages)
        _growth(registry, ecosystem, name, axes)
        if species.maturity is not None:
            registry.process(f"species.{name}.maturity", species.maturity, Axes(settings.years))
        if name in ecosystem.tables["weight_samples"]["species"]:
            registry.parameter(f"species.{name}.weight_sd", *slots(species)["weight_sd"], axes)
        with registry.problems.collect():
            _mortality(registry, ecosystem, name, axes, mode)
        if species.numbers == "given":
            registry.parameter(
                f"species.{name}.numbers_multiplier",
                *slots(species)["numbers_multiplier"],
                axes,
                free=_has_say(ecosystem, name, mode),
            )
        else:
            _recruitment(registry, ecosystem, name, axes, mode)
        if species.process_error is not None:
            _process_error(registry, name, species.process_error, axes)
        if mode == "multi" and name in ecosystem.predators:
            _feeding(registry, ecosystem, name, axes)
    shared = {parameter.same_as for parameter in parameters_in(settings).values() if parameter.same_as}
    for name in settings.fleets:
        _fleet(registry, ecosystem, name, shared)
    years = Axes(np.arange(settings.first_year - covariate_lead(ecosystem), settings.last_year + 1))
    for name, latent in settings.latent.items():
        for key, (parameter, slot) in slots(latent).items():
            registry.parameter(
                f"latent.{name}.{key}", parameter, slot, years, role="variance" if key != "mean" else "plain"
            )
        registry.deviations(
            f"latent.{name}.deviations", latent.deviations, years, {"year"}, subject="covariate", random=True
        )
    for name, block in registry.blocks.items() if settings.has_states else ():
        if name.endswith(SPREADS):
            is_sd = name.endswith("sd") and block.scale == "log" and np.all(block.lower == -np.inf)
            lower = min(np.log(LEAST_SD), block.values.min()) if is_sd else block.lower
            registry.blocks[name] = replace(block, role="variance", lower=lower)
    registry.check_sharing()
    if registry.problems.found:
        raise InputError(*(f"{ecosystem.source}: {problem}" for problem in dict.fromkeys(registry.problems.found)))
    return registry


def _observed_covariate(ecosystem: Ecosystem, last_year: int, name: str, lag: int) -> np.ndarray:
    settings, rows = ecosystem.settings, ecosystem.tables["covariates"]
    rows = rows if last_year == settings.last_year else rows.take(rows["year"] <= last_year)
    years = np.arange(settings.first_year, last_year + 1) - lag
    if name not in settings.latent:
        return grids.covariate(settings, {"covariates": rows}, name, years)
    observed = grids.series(rows, settings.latent[name].observed, years)
    return observed[np.isfinite(observed)]


def _has_say(ecosystem: Ecosystem, name: str, mode: Mode) -> bool:
    """Whether any data could bear on the level of a species whose numbers are given."""
    return mode == "multi" or any(fleet.fit for fleet in ecosystem.settings.fleets_of(name).values())


def _growth(registry: Registry, ecosystem: Ecosystem, name: str, axes: Axes) -> None:
    species = ecosystem.settings.species[name]
    for role in ("growth", "projected_growth"):
        if (growth := getattr(species, role)) is None:
            continue
        defaults, growth_axes = {}, axes
        if growth.form in IN_LENGTH:
            low, high = max(species.length_bins[0], 1.0), species.length_bins[-1]
            defaults = {
                "first_length": low + (high - low) / 10,
                "asymptote": 0.9 * high,
                "first_sd": high / 30,
                "last_sd": high / 15,
            }
        elif growth.form != "increments" and any(
            isinstance(parameter.value, dict) for parameter, _ in growth.slots().values()
        ):
            growth_axes = axes._replace(sexes=SEXES)
        if role == "projected_growth":
            for key in (
                key
                for key, (parameter, slot) in growth.slots().items()
                if parameter.estimate or (slot.estimate and parameter.value is None and not parameter.same_as)
            ):
                registry.problems.add(
                    f"species.{name}.{role}.{key}: no data bear on projected growth. Give a fixed value."
                )
        registry.process(f"species.{name}.{role}", growth, growth_axes, free=role == "growth", **defaults)


def _mortality(registry: Registry, ecosystem: Ecosystem, name: str, axes: Axes, mode: Mode) -> None:
    settings, tables, prefix = ecosystem.settings, ecosystem.tables, f"species.{name}.mortality"
    species = settings.species[name]
    mortality = species.mortality
    if not isinstance(mortality, ResidualMortality):
        registry.process(prefix, mortality, axes)
        return
    m1, default = mortality.m1, None
    if column := grids.mortality_column(settings, tables, name, predation=mode == "multi"):
        m1, default = m1.model_copy(update={"value": None}), grids.biology(settings, tables, name, column)[:1]
    how = mortality.estimate or ("fixed" if species.numbers == "given" else settings.mortality.estimate)
    slot = Slot("log", estimate=how != "fixed")
    if m1.estimate or (m1.estimate is None and slot.estimate):
        slot = replace(slot, lower=M1_BOUNDS[0], upper=M1_BOUNDS[1])
    registry.parameter(
        f"{prefix}.m1", m1.model_copy(update={"by": M1_AXES[how] if m1.by is None else m1.by}), slot, axes, default
    )


def _recruitment(registry: Registry, ecosystem: Ecosystem, name: str, axes: Axes, mode: Mode) -> None:
    settings, prefix = ecosystem.settings, f"species.{name}.recruitment"
    species, yearly = settings.species[name], Axes(axes.years)
    recruitment, initial = species.recruitment, species.initial
    curve = recruitment.curve if isinstance(recruitment, MeanRecruitment) else None
    from_data = dict.fromkeys(("mean", "unfished", "alpha", "beta"), FROM_DATA)
    registry.process(prefix, recruitment, yearly, **from_data)
    if recruitment.deviations.sets_level and (mean := registry.blocks.get(f"{prefix}.mean")):
        registry.blocks[mean.name] = replace(mean, ties=np.full_like(mean.ties, FIXED))
    if curve is not None:
        registry.process(f"{prefix}.curve", curve, yearly, alpha=FROM_DATA, beta=FROM_DATA)
    if mode == "multi" and any(isinstance(part, Curve) and part.steepness_prior for part in (recruitment, curve)):
        registry.problems.add(f"{prefix}: steepness has no single meaning under predation. Put the prior on alpha.")
    series, bias = f"{prefix}.deviations", BIAS[settings.recruitment.bias_correction]
    registry.deviations(
        series,
        recruitment.deviations,
        yearly,
        {"year"},
        subject="recruits",
        random=settings.recruitment.random_effects,
        sd=RECRUITMENT_SD,
        bias=bias,
    )

    prefix = f"species.{name}.initial"
    for key, (parameter, slot) in slots(initial).items():
        initial_axes = axes._replace(ages=axes.ages[1:]) if key == "numbers" else yearly
        default = FROM_DATA if key == "recruitment" else None
        if key == "numbers":
            default = FROM_DATA if parameter.estimate is not False and initial.random_effects else None
        role = "random" if key == "numbers" and initial.random_effects else "plain"
        registry.parameter(f"{prefix}.{key}", parameter, slot, initial_axes, default, role=role)
    if isinstance(recruitment, Custom) and initial.recruitment is None:
        registry.parameter(f"{prefix}.recruitment", UNSET, Slot("log", estimate=True, scalar=True), yearly, FROM_DATA)
    older, scored = axes._replace(ages=axes.ages[1:]), initial.form == "deviations" and series in registry.series
    if initial.form != "equilibrium" and initial.numbers is None and series in registry.blocks:
        role = registry.blocks[series].role if scored else "random" if initial.random_effects else "plain"
        block = Block.of(
            f"{prefix}.deviations", np.zeros(older.shape({"age"})), labels=older.labels({"age"}), role=role
        )
        registry.blocks[block.name] = block
        if scored:
            registry.series[block.name] = registry.series[series]._replace(form="independent", correlations=())
            registry.scored[block.name] = np.ones(block.values.shape)


def _process_error(registry: Registry, name: str, process: ProcessError, axes: Axes) -> None:
    """The states are ln numbers above the first age. The first year's only hold a place."""
    prefix, older, by = f"species.{name}.process_error", axes._replace(ages=axes.ages[1:]), {"year", "sex", "age"}
    free = ((axes.years > axes.years[0]) & (axes.years <= registry.last_year))[:, None, None]
    registry.parameter(f"{prefix}.sd", *slots(process)["sd"], older, free=free)
    states = Block.of(f"{prefix}.numbers", np.zeros(older.shape(by)), free, labels=older.labels(by), scale="log")
    registry.blocks[states.name] = replace(states, role="random")


def _feeding(registry: Registry, ecosystem: Ecosystem, name: str, axes: Axes) -> None:
    species, prefix = ecosystem.settings.species[name], f"species.{name}"
    assert species.ration is not None
    registry.process(f"{prefix}.ration", species.ration, axes)
    registry.parameter(f"{prefix}.other_food", *slots(species)["other_food"], axes)
    if species.other_food_exponent is not None:
        registry.parameter(f"{prefix}.other_food_exponent", *slots(species)["other_food_exponent"], axes)
    preference = species.suitability
    if not isinstance(preference, SizePreference):
        return
    registry.process(f"{prefix}.suitability", preference, axes)
    eaten = {prey for table in FEEDING_TABLES for prey in ecosystem.tables[table].where(predator=name)["prey"]}
    for prey in (prey for prey in ecosystem.species if prey in eaten or prey in preference.vulnerability):
        spec = preference.vulnerability.get(prey, UNSET)
        registry.parameter(f"{prefix}.suitability.vulnerability.{prey}", spec, Slot("log", 1.0, estimate=True), axes)
    overlaps = {f"overlap.{prey}": by_season for prey, by_season in preference.overlap.items()}
    for key, by_season in (overlaps | {"other_food_overlap": preference.other_food_overlap}).items():
        for season, spec in by_season.items():
            registry.parameter(f"{prefix}.suitability.{key}.{season}", spec, Slot("log", 1.0, estimate=True), axes)
    if name in ecosystem.tables["stomachs"]["predator"]:
        _length_stomachs(registry, ecosystem, name)
    else:
        _scoring(registry, f"{prefix}.stomachs", species.stomachs, axes)


def _length_stomachs(registry: Registry, ecosystem: Ecosystem, name: str) -> None:
    settings, prefix = ecosystem.settings, f"species.{name}"
    for key, block in registry.blocks.items():
        if key.startswith((f"{prefix}.suitability.", f"{prefix}.other_food")) and block.values.shape[1:] != (1, 1):
            registry.problems.add(f"{key}: cannot vary by sex or age, because stomachs by length have neither.")
    cells = stomachs.cells_of(settings, ecosystem.tables, name)
    if stomachs.has_concentrations(cells):
        return
    spec, slot = slots(settings.species[name].length_stomachs)["dispersion"]
    scored = (cells["fit"] == 1) & (cells["year"] <= registry.last_year)
    sizes = cells["sample_size"][scored if scored.any() else cells["fit"] == 1]
    # Every sample's concentration, theta times its size less 1, must stay positive.
    least = 1.00000001 / sizes.min()
    if any(np.min(given) * sizes.min() <= 1 for given in (spec.value, spec.lower) if isinstance(given, float)):
        registry.problems.add(f"{prefix}.length_stomachs.dispersion: must stay above 1 over the smallest sample_size.")
    slot = replace(slot, default=max(2 * least, 10 / float(np.median(sizes))), lower=least)
    registry.parameter(
        f"{prefix}.length_stomachs.dispersion", spec, slot, Axes(settings.years), free=bool(scored.any())
    )


def _scoring(registry: Registry, prefix: str, rule: Composition, axes: Axes, free: bool = True) -> None:
    """Samples no noisier than a multinomial's put the best dispersion at infinity, so its estimate needs a bound."""
    spec, slot = slots(rule)[rule.parameter]
    unchecked = spec.estimate is not False and spec.upper is None and spec.prior is None
    if rule.parameter == "dispersion" and free and unchecked and np.max(spec.lower or 0.0) < MOST_DISPERSION:
        slot = replace(slot, upper=MOST_DISPERSION)
        if isinstance(spec.value, float):
            spec = spec.model_copy(update={"value": min(spec.value, MOST_DISPERSION)})
    registry.parameter(f"{prefix}.{rule.parameter}", spec, slot, axes, free=free)


def _assume_f(registry: Registry, ecosystem: Ecosystem, name: str, assumed: str | float) -> None:
    """In a year with no catch, F is that of the year before, or a given one."""
    rate, settings = f"fleets.{name}.fishing_mortality", ecosystem.settings
    block = registry.blocks[f"{rate}.deviations"]
    values, ties = block.values.copy(), block.ties.copy()
    for year in grids.assumed_years(settings, ecosystem.tables, name) - settings.first_year:
        if assumed == "last":
            ties[year] = ties[year - 1] if settings.years[year] <= registry.last_year else FIXED
        else:
            values[year], ties[year] = np.log(assumed), FIXED
    registry.blocks[block.name] = replace(block, values=values, ties=ties)


def _seen(settings: Settings, species: Species, rows: Table, last_year: int) -> np.ndarray:
    """(year, season, age): the cells that a fleet's fitted rows speak of."""
    rows = rows.take((rows["fit"] == 1) & (rows["year"] <= last_year))
    marks = Table({key: rows[key] for key in ("year", "season", "age", "fit")})
    return grids.by_season(marks, "fit", species, settings.years, settings.seasons.count)[:, :, 0] == 1


def _unknown_seasons(ecosystem: Ecosystem, name: str) -> np.ndarray:
    """(year, season, age): where a season's effect is estimated. The last season in which an age is fished is held."""
    settings = ecosystem.settings
    present = grids.present(settings, settings.species[settings.fleets[name].species])
    open_to = (grids.fishing_seasons(settings, ecosystem.tables, name, with_effort=False)[:, :, 0] > 0) & present
    fished_later = np.cumsum(open_to[:, ::-1], axis=1)[:, ::-1] > 1
    return fished_later & open_to & (grids.fishing_seasons(settings, ecosystem.tables, name)[:, :, 0] > 0)


def _with_a_state_for_each(curve: FAtAge, selected: np.ndarray) -> FAtAge:
    """Ages that are not fished must have no walk, for its idle steps would count toward the sd."""
    if selected.all():
        return curve
    states = np.where(selected, np.cumsum(selected) - 1, -1)
    walk = curve.coefficients.deviations.model_copy(update={"age_states": tuple(states.tolist())})
    return curve.model_copy(update={"coefficients": curve.coefficients.model_copy(update={"deviations": walk})})


def _catch_scales(registry: Registry, settings: Settings, name: str, catch: Table) -> None:
    fleet = settings.fleets[name]
    scored = (catch["fit"] == 1) & (catch["year"] <= registry.last_year) & (catch["catch"] > 0) & fleet.fit
    for label, scale in fleet.catch_scales.items():
        free = bool((scored & grids.scaled_rows(scale, catch)).any())
        key = f"fleets.{name}.catch_scales.{label}.multiplier"
        registry.parameter(key, *slots(scale)["multiplier"], Axes(settings.years), free=free)


def _fleet(registry: Registry, ecosystem: Ecosystem, name: str, shared: set[str]) -> None:
    """`shared` names the parameters that others are the same as, so that other fleets' data bear on them."""
    settings, prefix = ecosystem.settings, f"fleets.{name}"
    fleet = settings.fleets[name]
    species = settings.species[fleet.species]
    yearly, by_age = Axes(settings.years), Axes(settings.years, ages=species.ages)
    rows = {table: ecosystem.tables[table].where(fleet=name) for table in ("catch", "index", "compositions")}
    rows = {table: fleet_rows.take(np.isin(fleet_rows["year"], settings.years)) for table, fleet_rows in rows.items()}
    fitted = {
        table: fleet.fit and bool((fleet_rows["fit"] * (fleet_rows["year"] <= registry.last_year)).any())
        for table, fleet_rows in rows.items()
    }

    curve = fleet.selectivity
    bins = np.array(species.length_bins) if getattr(curve, "dimension", "") == "length" else species.ages
    bins, free = curve.coefficient_bins(bins) if isinstance(curve, ByCoefficient) else (bins, np.ones(bins.size, bool))
    axes = Axes(settings.years, species.sex_labels, bins)
    lends = any(key.startswith(f"{prefix}.selectivity.") for key in shared)
    if isinstance(curve, FAtAge) and not curve.coefficients.deviations.age_states:
        curve = _with_a_state_for_each(curve, free)
    if fleet.measure != "ssb":
        free = free & (lends or any(fitted.values()))
        registry.process(f"{prefix}.selectivity", curve, axes, free, **dict.fromkeys(LIMBS, FROM_DATA))

    if fleet.kind == "fishery":
        rate = Parameter(value=1.0, estimate=False) if isinstance(curve, FAtAge) else fleet.fishing_mortality
        rate = Parameter(value=1.0, estimate=False, deviations=Deviations(form="free")) if rate == UNSET else rate
        closed = grids.unfished_years(settings, ecosystem.tables, name)
        active = ~np.isin(settings.years, closed)[:, None, None]
        slot = Slot("log", estimate=rate.deviations is None or rate.deviations.form != "free")
        registry.parameter(
            f"{prefix}.fishing_mortality", rate, slot, yearly, FROM_DATA if slot.estimate else 1.0, active
        )
        if fleet.assumed_f is not None and f"{prefix}.fishing_mortality.deviations" in registry.blocks:
            _assume_f(registry, ecosystem, name, fleet.assumed_f)
        if fleet.season_effects is not None:
            unknown = _unknown_seasons(ecosystem, name) & (settings.years <= registry.last_year)[:, None, None]
            unknown &= fitted["catch"]
            registry.parameter(f"{prefix}.season_effects", *slots(fleet)["season_effects"], by_age, free=unknown)
        if fleet.catch_sd is not None:
            estimated = fleet.fit and settings.likelihood.catch_sd == "estimated"
            seen = _seen(settings, species, rows["catch"], registry.last_year) | (f"{prefix}.catch_sd" in shared)
            registry.parameter(f"{prefix}.catch_sd", *slots(fleet)["catch_sd"], by_age, free=seen & estimated)
        _catch_scales(registry, settings, name, rows["catch"])
    for table in ("catch", "index"):
        if f"{table}_correlation" in slots(fleet):
            seen = fleet.fit & _seen(settings, species, rows[table], registry.last_year)
            spanned = (np.logical_or.accumulate(side, axis=2) for side in (seen, seen[:, :, ::-1]))
            gaps = (next(spanned)[:, :, :-1] & next(spanned)[:, :, ::-1][:, :, 1:]).any(axis=1, keepdims=True)
            key, younger = f"{table}_correlation", by_age._replace(ages=species.ages[:-1])
            registry.parameter(
                f"{prefix}.{key}", *slots(fleet)[key], younger, free=gaps | (f"{prefix}.{key}" in shared)
            )
    by_cell = {"index_sd", "catchability_power"} & slots(fleet).keys()
    seen = fleet.fit & (
        _seen(settings, species, rows["index"], registry.last_year) if by_cell else np.zeros((1, 1, 1), bool)
    )
    by_age_only = seen.any(axis=1, keepdims=True)
    of_index = {"catchability": np.array(fitted["index"]), "index_sd": seen, "catchability_power": by_age_only}
    for key, free in of_index.items():
        if key in slots(fleet) and (len(rows["index"]) or f"{prefix}.{key}" in shared):
            default, axes = (FROM_DATA, yearly) if key == "catchability" else (None, by_age)
            registry.parameter(
                f"{prefix}.{key}", *slots(fleet)[key], axes, default, free | (f"{prefix}.{key}" in shared)
            )
        elif (
            key in slots(fleet) and (spec := slots(fleet)[key][0]) and (spec.estimate or spec.links or spec.deviations)
        ):
            registry.problems.add(
                f"{prefix}.{key}: cannot be estimated, because the index table has no rows for this fleet."
            )
    for kind in np.unique(samples.kinds(rows["compositions"])):
        _scoring(registry, *samples.scoring(settings, name, kind), yearly, fitted["compositions"])
