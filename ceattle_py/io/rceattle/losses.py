"""How a model differs from its workbook, read back.

Comparing the two, and not listing what the writer knows it cannot do, means that new features are never dropped
in silence.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ceattle_py.arrays import safe_ratio
from ceattle_py.assessment.model import Model
from ceattle_py.ecosystem.ecosystem import Ecosystem
from ceattle_py.ecosystem.keys import parameters_in, plain
from ceattle_py.ecosystem.options import HINDCAST_MEAN
from ceattle_py.ecosystem.settings import CatchScale, Fleet, Settings
from ceattle_py.errors import spans
from ceattle_py.inference.parameters import FIXED, Block, to_natural
from ceattle_py.io.rceattle.export import Export, Start
from ceattle_py.io.rceattle.write_fleets import projected_share
from ceattle_py.processes.parameter import Deviations, Parameter, Prior, Spec
from ceattle_py.processes.selectivity import Selecting
from ceattle_py.timeline import schedules
from ceattle_py.timeline.plan import Effect
from ceattle_py.timeline.sizes import body_size
from ceattle_py.timeline.tables import YEARLY_INPUTS
from ceattle_py.timeline.values import Inputs

LOST, NOTE = "Not kept", "Note"
Finding = tuple[str, str, str]
"""LOST if the model changes and NOTE if it does not, then a key, and what becomes of it."""

LABELS = {"name", "description", "preset", "mode", "format_version"}
SEEN_IN_EFFECTS = {
    *("series", "spawning_series", "weight_series", "length_key", "length_bins", "estimate", "random_effects"),
    *("fill", "unsexed_prey", "scenario", "end_year"),
}
"""Settings that are written in another shape. The parameters and arrays that they lead to are compared."""
EFFORT = {"advice.standard_errors"}
"""Settings that only choose how much is computed."""
SEEN_IN_SCHEDULES = {"weight", "foraging", "numbers"}
"""Tables by year whose effects are compared in their place."""
ALWAYS_SHOWN = {"status", "form", "prior", "links", "correlation across ages"}
"""Traits of a parameter that a change in whether it is estimated does not explain."""
DETAILS = {
    "elapsed": "months",
    "parts": "periods",
    "scored": "rows that are scored",
    "counts": "proportions",
}


def findings(export: Export, copy: Ecosystem) -> list[Finding]:
    differences = [*_differences("", _resolved(export.settings), _resolved(copy.settings)), *_tables(export)]
    differences = [item for item in differences if export.ecosystem.predators or not item[1].startswith("predation.")]
    differences = [_excused(export, item) for item in differences]
    replaced = tuple(f"{key}." for _, key, _ in differences)
    for mode, start in export.starts.items():
        if mode == "multi" and not copy.predators:
            continue
        other, seen = Start(Model(copy, mode)), {key for _, key, _ in differences}
        for kind, key, text in (*_parameters(start, other), *_arrays(start, other)):
            if mode == export.mode and not f"{key}.".startswith(replaced):
                differences.append((kind, key, text))
            elif key not in seen and not f"{key}.".startswith(replaced):
                differences.append((kind, key, f"in {mode} mode, {text}"))
    return list(dict.fromkeys(differences))


def _excused(export: Export, finding: Finding) -> Finding:
    """Fixed things that are written as data in place of settings leave the model as it is."""
    _, key, _ = finding
    for name in export.fleets:
        parts = [part for part in export.start.plan.nodes if f"{part}.".startswith(f"{key}.")]
        if not parts or any(map(export.start.varies, parts)):
            break
        if key == f"fleets.{name}.selectivity" and name in export.tabulated:
            return NOTE, key, "is fixed, so its values are written to emp_sel."
        if key in (f"fleets.{name}.index_sd", f"fleets.{name}.catch_sd") and not np.ptp(export.start.values[key]):
            return NOTE, key, "is fixed, so it is written to Log_sd."
    return finding


def _resolved(settings: Settings) -> Settings:
    """Settings in which a default and the same thing spelt out are equal."""
    return settings.model_copy(update={"fleets": {name: _resolved_fleet(settings, name) for name in settings.fleets}})


def _resolved_fleet(settings: Settings, name: str) -> Fleet:
    fleet = settings.fleets[name]
    curve, species = fleet.selectivity, settings.species[fleet.species]
    if isinstance(curve, Selecting):
        bins = species.length_bins if curve.dimension == "length" else species.ages
        usual = "across_sexes" if curve.normalise == "maximum" else "within_sex"
        idle = {
            "first_selected": curve.first_selected == bins[0],
            "flat_from": curve.flat_from == bins[-1],
            "normalise_scope": curve.normalise_scope == usual or species.sexes == 1 or curve.normalise is None,
        }
        curve = curve.model_copy(update={key: None for key, yes in idle.items() if yes})
    return fleet.model_copy(update={"selectivity": curve, "projected_share": projected_share(settings, name)})


def _differences(key: str, ours: Any, theirs: Any) -> Iterator[Finding]:
    """Settings that differ, other than parameters."""
    if type(ours) is type(theirs) and isinstance(ours, Parameter | Deviations):
        return
    if type(ours) is type(theirs) and isinstance(ours, Spec) and not isinstance(ours, Prior):
        skipped = SEEN_IN_EFFECTS | {"vulnerability"} if key else LABELS
        for field in (field for field in type(ours).model_fields if field not in skipped):
            yield from _differences(f"{key}.{field}" if key else field, getattr(ours, field), getattr(theirs, field))
    elif isinstance(ours, Mapping) and isinstance(theirs, Mapping):
        for name in {**ours, **theirs}:
            yield from _differences(f"{key}.{name}", ours.get(name), theirs.get(name))
    elif ours != theirs and key not in EFFORT:
        yield LOST, key, f"{_shown(ours)} becomes {_shown(theirs)}."


def _shown(value: Any) -> str:
    if isinstance(value, Prior):
        numbers = ", ".join(f"{number:g}" for number in (value.median, value.mean, value.sd) if number is not None)
        return f"{value.form}({numbers})" + " of the precision" * (value.of == "precision")
    if isinstance(value, Spec):
        kind = "a parameter" if isinstance(value, Parameter) else "a scale" if isinstance(value, CatchScale) else None
        return getattr(value, "form", kind or "a hidden series")
    return (
        f"{value:.6g}"
        if isinstance(value, float)
        else str(plain(value)).lower()
        if isinstance(value, bool | None)
        else str(plain(value))
    )


def _same(ours: Any, theirs: Any) -> bool:
    try:
        return np.allclose(ours, theirs, rtol=1e-9, atol=1e-14, equal_nan=True)
    except ValueError:
        return False


def _parameters(ours: Start, theirs: Start) -> Iterator[Finding]:
    given = {key for key, parameter in parameters_in(ours.plan.settings).items() if parameter.value is not None}
    names = [{*start.plan.nodes, *start.blocks} for start in (ours, theirs)]
    absent: list[str] = []
    # The links and deviations of a shared parameter go by the name of its owner, and Rceattle may choose another.
    rehomed = (name for name in ours.plan.nodes if ours.root(name) != theirs.root(name))
    moved = tuple(
        f"{name}." for name in rehomed if _sharers(ours, name) == _sharers(theirs, name) and _alike(name, ours, theirs)
    )
    for name in dict.fromkeys([*ours.plan.nodes, *ours.blocks, *theirs.plan.nodes, *theirs.blocks]):
        if name not in names[0] & names[1]:
            absent.append(name)
        elif not name.endswith(".numbers_multiplier") or ours.free(name) or theirs.free(name):
            yield from _parameter(name, ours, theirs, name in given)
    for name in (name for name in absent if not name.startswith(tuple(f"{other}." for other in absent))):
        if not name.startswith(moved):
            yield LOST, name, "is left out." if name in names[0] else "is added by Rceattle."


def _alike(name: str, ours: Start, theirs: Start) -> bool:
    """Whether a parameter has the same parts below it, whichever name it goes by."""

    def parts(start: Start) -> list[Any]:
        prefix = f"{start.root(name)}."
        parts_below = (part for part in start.blocks if part.startswith(prefix))
        return [
            (
                part.removeprefix(prefix),
                _traits(start, part) | {"sharing": None},
                _pattern(start.blocks[part]),
                _natural(start, part).round(12).tolist(),
            )
            for part in parts_below
        ]

    return parts(ours) == parts(theirs)


def _sharers(start: Start, name: str) -> list[str]:
    return sorted(other for other in start.plan.nodes if other != name and start.root(other) == start.root(name))


def _label_sharers(start: Start, block: Block) -> list[str]:
    """The other parameters with which this one has an estimate in common."""

    def labels(one: Block) -> set[str]:
        return set() if one.shared is None else set(one.shared[one.ties != FIXED])

    ours = labels(block)
    return [name for name, other in start.blocks.items() if ours and other is not block and ours & labels(other)]


def _link(link: Effect) -> str:
    power, scope = len(link.polynomial) - 1, ", projection only" * link.projection_only
    kind = "power" if link.polynomial == (1.0, *[0.0] * power) else "orthogonal polynomial of degree"
    return f"{link.covariate} (lag {link.lag}, {kind} {power}, centre {link.centre:g}{scope})"


def _traits(start: Start, name: str) -> dict[str, Any]:
    node, block, free = start.node(name), start.blocks[start.root(name)], start.free(name)
    bounds = [f"{to_natural(np.array(bound), block.scale):g}" for bound in (block.lower, block.upper)]
    series = start.plan.series.get(name)
    return {
        "status": "fixed" if not free else "random effects" if block.role == "random" else "estimated",
        "form": series.form if series else "unpenalised",
        "prior": node.prior,
        "links": [_link(link) for link in node.links] or None,
        "scale": block.scale if node.links or node.deviations else None,
        "bounds": " to ".join(bounds) if free and np.isfinite([block.lower, block.upper]).any() else None,
        "sharing": (start.varies(name) and _sharers(start, name)) or None,
        "sharing by label": _label_sharers(start, block) or None,
        "correlation across ages": series.across_ages if series and series.across_ages != "independent" else None,
    }


def _natural(start: Start, name: str) -> np.ndarray:
    block = start.blocks[start.root(name)]
    series = start.plan.series.get(name.removesuffix(".sd")) if name.endswith(".sd") else None
    return to_natural(block.values, block.scale) * (series.sd_multiplier if series else 1.0)


def _pattern(block: Block) -> list[int]:
    """Which elements are one parameter, whatever their numbers."""
    numbers = {FIXED: FIXED}
    return [*block.ties.shape, *(numbers.setdefault(tie, len(numbers)) for tie in block.ties.ravel().tolist())]


def _parameter(name: str, ours: Start, theirs: Start, has_value: bool) -> Iterator[Finding]:
    before, after = _traits(ours, name), _traits(theirs, name)
    for trait in (trait for trait in before if before[trait] != after[trait]):
        if before["status"] == after["status"] or trait in ALWAYS_SHOWN:
            yield LOST, name, f"its {trait} changes from {_shown(before[trait])} to {_shown(after[trait])}."
    if before["status"] != after["status"]:
        return
    blocks = [start.blocks[start.root(name)] for start in (ours, theirs)]
    if ours.free(name) and _pattern(blocks[0]) != _pattern(blocks[1]):
        counts = [np.unique(block.ties[block.ties != FIXED]).size for block in blocks]
        yield LOST, name, f"its {counts[0]} estimates become {counts[1]}, over other years, sexes or ages."
        return
    held, values = blocks[0].ties == FIXED, [_natural(start, name) for start in (ours, theirs)]
    if not _same(*(value[held] if ours.free(name) else value for value in values)):
        sizes = (
            f" from {values[0].item():.6g} to {values[1].item():.6g}" if values[0].size == values[1].size == 1 else ""
        )
        yield LOST, name, f"its fixed value changes{sizes}."
    elif has_value and not _same(*values):
        yield NOTE, name, "its starting value has no place in a workbook."


class Place(NamedTuple):
    """The key or table that an array comes from, and what the array holds."""

    key: str
    what: str


def _effects(start: Start) -> dict[Place, np.ndarray]:
    """The arrays that the model reads, each with the key or table that it comes from."""
    settings, values, effects = start.plan.settings, start.values, {}
    for name, species in settings.species.items():
        if species.growth.form != "length":
            effects[Place(f"species.{name}.growth", "weights")] = body_size(values, name).weight
            effects[Place(f"species.{name}.growth", "weights of spawners")] = body_size(
                values, name, spawners=True
            ).weight
        if species.numbers == "given":
            effects[Place("numbers table", f"numbers of {name}")] = start.plan.groups.of(start.life.given_numbers, name)
        if name in start.plan.predators and species.growth.form != "length":
            effects[Place(f"species.{name}.ration", "rations")] = start.plan.groups.of(start.life.ration, name)
    for name, fleet in settings.fleets.items():
        if fleet.weight_series is not None:
            effects[Place(f"fleets.{name}.weight_series", "weights")] = schedules.gear(values, name).weight
    return effects | dict(_inputs(start.model.inputs, settings)) | dict(_observations(start))


def _inputs(inputs: Inputs, settings: Settings) -> Iterator[tuple[Place, np.ndarray]]:
    for series, values in inputs.tables.items():
        if series.quantity not in SEEN_IN_SCHEDULES:
            what = f"{series.quantity.replace('_', ' ')} values of {series.owner}"
            yield Place(f"{YEARLY_INPUTS[series.quantity].table} table", what), values
    for name, values in inputs.covariates.items():
        yield Place("covariates table", f"covariate values of {name}"), values
    for name in (name for name, fleet in settings.fleets.items() if fleet.kind == "fishery"):
        yield Place("catch table", f"open years of {name}"), inputs.active[name]


def _observations(start: Start) -> Iterator[tuple[Place, np.ndarray]]:
    data, fleets = start.model.data, start.plan.settings.fleets
    for table in ("catch", "index"):
        for name, rows in data.totals(table).items():
            replaced = getattr(fleets[name], f"{table}_sd") is not None
            yield from _fields(rows._replace(log_sd=None) if replaced else rows, table, name)
    for samples in start.model.samples:
        fleet, record = fleets[samples.fleet], data.compositions[samples.key]
        owner = f"{samples.fleet} ({'joint ' * samples.joint}{samples.kind.replace('_', ' ')})"
        # Compositions are compared as observed, before the offsets and pooling that are reported by name.
        shares = safe_ratio(samples.values, samples.values.sum(axis=1)[:, None])
        elapsed = None if fleet.kind == "fishery" else record.elapsed
        shown = record._replace(counts=shares, constant=None, elapsed=elapsed, length_key=None, ageing_error=None)
        yield from _fields(shown, "compositions", owner)
        if record.length_key is not None:
            yield Place("age_length table", f"probabilities of {owner}"), record.length_key
        if record.ageing_error is not None:
            yield Place("ageing_error table", f"ageing error values of {fleet.species}"), record.ageing_error
    for name, stomachs in data.stomachs.items():
        yield from _fields(stomachs._replace(constant=None), "diet", name)
    for name, scored in data.scored_deviations.items():
        yield Place(name, "values that are penalised"), scored
    if data.diets is not None:
        yield Place("diet table", "diet values"), data.diets.shares


def _fields(record: Any, table: str, owner: str) -> Iterator[tuple[Place, np.ndarray]]:
    for field, array in record._asdict().items():
        if array is not None:
            yield (
                Place(f"{table} table", f"{DETAILS.get(field, field.replace('_', ' ') + ' values')} of {owner}"),
                array,
            )


def _arrays(ours: Start, theirs: Start) -> Iterator[Finding]:
    before, after = _effects(ours), _effects(theirs)
    for name, fleet in ours.plan.settings.fleets.items():
        if fleet.weight_series is not None:
            after[Place(f"fleets.{name}.weight_series", "weights")] = schedules.gear(theirs.values, name).weight
    for (key, what), array in before.items():
        other = after.get(Place(key, what))
        if other is not None and key == "covariates table":  # Lags, which lengthen a series, are reported by name.
            array, other = array[ours.plan.lead :], other[theirs.plan.lead :]
        if other is None and key.endswith(" table") and key not in ("covariates table", "overlap table"):
            if key != "ageing_error table" or not _same(array, np.eye(len(array))):
                yield LOST, key, f"the {what} are left out."
        elif other is not None and not _same(array, other):
            gap = f", by up to {np.abs(array - other).max():.2g}" if array.shape == other.shape else ""
            yield LOST, key, f"the {what} change{gap if key.endswith(' table') else ''}."


def _tables(export: Export) -> Iterator[Finding]:
    """What has no sheet, and does not show in the fitted years."""
    settings, tables = export.settings, export.tables
    if (tables["overlap"]["overlap"] != 1).any():
        yield LOST, "overlap table", "is left out."
    if len(tables["weight_samples"]):
        yield LOST, "weight_samples table", "is left out."
    for table in (table for table in ("catch", "index") if np.isfinite(tables[table]["age"]).any()):
        yield LOST, f"{table} table", "a workbook has no ages here, so each row for one age becomes a row for all."
    kept = {HINDCAST_MEAN, settings.projection.scenario}
    if others := [name for name in dict.fromkeys(tables["scenarios"]["scenario"]) if name not in kept]:
        yield LOST, "scenarios table", f"only projection.scenario can be written. Left out: {', '.join(others)}."
    for table in dict.fromkeys(definition.table for definition in YEARLY_INPUTS.values()):
        rows = tables[table]
        if table not in ("overlap", "numbers") and not rows.blank("scenario").all():
            yield LOST, f"{table} table", "its rows for a scenario are left out."
        if table not in ("overlap", "numbers") and (later := spans(rows["year"][rows["year"] > settings.last_year])):
            yield LOST, f"{table} table", f"its rows for {later} do not act in Rceattle's projections."
    if outside := spans(np.setdiff1d(tables["covariates"]["year"], settings.years)):
        yield NOTE, "covariates table", f"its rows for {outside} lie outside the fitted years, and are left out."
    for name, species in settings.species.items():
        counted = species.length_bins == tuple(range(1, len(species.length_bins) + 1))
        if not counted and species.growth.form != "length":
            yield NOTE, f"species.{name}.length_bins", "a workbook counts the bins, and has no place for their edges."
