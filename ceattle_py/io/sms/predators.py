"""The predators of an SMS run: their rations, preferences and stomachs, and the numbers of those outside the model."""

from typing import Any

import numpy as np

from ceattle_py.io.draft import Draft
from ceattle_py.io.sms.control import LOGNORMAL, NOT_ESTIMATED, SLOPED_WINDOW, Control, Feeding, Predator
from ceattle_py.io.sms.files import Field
from ceattle_py.io.sms.rows import add_at_age, add_cells
from ceattle_py.io.sms.stocks import estimated
from ceattle_py.io.sms.trees import Cells, read_keys, read_stomachs


def add_predators(draft: Draft, control: Control, feeding: Feeding, weight: Field) -> None:
    folder, count, species = control.folder, len(feeding.predators), draft.settings["species"]
    cells = read_stomachs(control, feeding)
    other_food = folder.array("other_food.in", "other food", count).within(1e-9).values
    relations = folder.array("Length_weight_relations.in", "factor and exponent of weight", len(control.names), 2)
    overlap = folder.array("season_overlap.in", "overlap", count, control.seasons, 1 + len(control.names))
    overlap.refuse((overlap.values < 0) & (overlap.values % 1 != 0), "is negative, but is no parameter's number.")
    feeding.overlap_phase.refuse((overlap.values < 0).any() and int(feeding.overlap_phase) <= 0, NOT_ESTIMATED)
    if folder.find(name := "cons_multiplier_options.in"):
        options = folder.array(name, "the multiplier of rations", count, 4)
        options[:, 2].refuse(options.values[:, 2] > 0, "asks to estimate it, which is not supported. Set it to -1.")
        options[:, 3].only([1], "a multiplier of rations")
    prey_of = {one.name: _prey(control, one, cells) for one in feeding.predators}
    feeders = [one for one in feeding.predators if prey_of[one.name]]
    if idle := [name for name, prey in prey_of.items() if not prey]:
        draft.notes.append(f"No stomach shows a stock of the model eaten by {', '.join(idle)}, so they eat none.")
    _add_outside(draft, control, [one for one in feeders if one.number < control.outside], weight)
    _add_rations(draft, control, feeding, feeders)
    windows = _sloped_windows(control, feeding)
    shared: dict[float, str] = {}
    for predator in feeders:
        name, number, own = predator.name, predator.number, cells.predator == predator.number
        factor, exponent = relations[number, 0].within(1e-30).values, relations[number, 1].within(0.1, 10).values
        suitability = _suitability(control, predator, prey_of[name], windows)
        suitability |= _overlaps(control, name, prey_of[name], overlap.values[number], shared)
        species[name] |= {"other_food": float(other_food[number]), "suitability": suitability}
        if predator.has_slope:
            smallest = float(factor * np.floor(cells.predator_length[own].min()) ** exponent)
            species[name] |= {"other_food_exponent": estimated(0.0, -10.0, 10.0), "other_food_weight": smallest}
        _add_stomachs(draft, control, predator, cells, factor * cells.predator_length**exponent)
    eaten = {prey for names in prey_of.values() for prey in names}
    for stock in (stock for stock in control.stocks if stock.name in eaten and not stock.is_prey):
        species[stock.name]["m2_acts"] = False
    _add_keys(draft, control, eaten)


def _seen(predator: Predator, cells: Cells) -> np.ndarray:
    """Which cells are fish in this predator's stomachs, in a share and of a type that it counts."""
    large = (cells.share.values >= predator.least_share) & (cells.share.values > 0)
    return (cells.predator == predator.number) & (cells.prey > 0) & large & (cells.kind <= predator.highest_type)


def _prey(control: Control, predator: Predator, cells: Cells) -> list[str]:
    """A pair that is listed but never seen has no observed window, and so is not eaten unless its window is given."""
    listed = (cells.predator == predator.number) & (cells.prey > 0)
    eaten = listed if predator.form == SLOPED_WINDOW else _seen(predator, cells)
    return [control.names[number - 1] for number in np.unique(cells.prey[eaten])]


def _add_outside(draft: Draft, control: Control, predators: list[Predator], weight: Field) -> None:
    if not predators:
        return
    numbers = control.by_step("other_pred_N.in", "numbers of outside predators", control.outside)
    for predator in predators:
        name, number, ages = predator.name, predator.number, np.arange(predator.last_age + 1)
        draft.settings["species"][name] = {"first_age": 0, "last_age": predator.last_age, "numbers": "given"}
        given = numbers.values[number][..., ages].clip(0) * control.present(predator.last_age)
        size = weight.values[number][..., ages].clip(0)
        add_at_age(draft, control, "numbers", numbers[number], {"numbers": given}, species=name)
        add_at_age(draft, control, "weight", weight[number], {"weight": size}, species=name, series="stock")
        # Their numbers are given for every season, so nothing more of their lives matters.
        add_cells(draft, "biology", numbers[number, 0, 0, ages], species=name, age=ages, maturity=0.0, m1=1e-4)


def _add_rations(draft: Draft, control: Control, feeding: Feeding, predators: list[Predator]) -> None:
    species, count = draft.settings["species"], len(feeding.predators)
    if feeding.power_ration:
        terms = control.folder.array("consum_ab.in", "factor and exponent of ration", count, control.seasons, 2)
        for predator in predators:
            factor, exponent = terms[predator.number, :, 0].within(0), terms[predator.number, :, 1].within(-10, 10)
            by_season = {"factor": factor.values.tolist(), "exponent": exponent.values.tolist()}
            species[predator.name]["ration"] = {"form": "power"} | {
                key: {"by_season": one} for key, one in by_season.items()
            }
        return
    rations = control.by_step("consum.in", "ration", count)
    for predator in predators:
        species[predator.name]["ration"] = {"form": "given"}
        eaten = {"foraging": rations.values[predator.number, :, :, : predator.last_age + 1].clip(0)}
        add_at_age(draft, control, "foraging", rations[predator.number], eaten, species=predator.name)


def _sloped_windows(control: Control, feeding: Feeding) -> np.ndarray:
    """(4, predator, assessed): intercept and slope of the least ln(weight ratio), and then of the greatest."""
    shape = (4, len(feeding.predators), len(control.stocks))
    if all(predator.form != SLOPED_WINDOW for predator in feeding.predators):
        return np.zeros(shape)
    return control.folder.array("pred_prey_size_range_param.in", "size windows", *shape).values.clip(-500, 500)


def _suitability(control: Control, predator: Predator, prey: list[str], windows: np.ndarray) -> dict[str, Any]:
    settings: dict[str, Any] = {"form": "flat", "normalise": False, "largest_prey": predator.largest_prey}
    settings |= {"window": "observed", "vulnerability": {name: estimated(1.0, 1e-3, 1e3) for name in prey}}
    if predator.form == LOGNORMAL:
        sd = estimated(2**0.5, 0.05**0.5, 12**0.5)
        settings |= {"form": "lognormal", "mean": estimated(5.0, 2.0, 8.0), "sd": sd}
    if predator.form == SLOPED_WINDOW:
        settings["window"] = {}
        for name in prey:
            low, low_slope, high, high_slope = windows[:, predator.number, control.names.index(name) - control.outside]
            terms = {"low": np.exp(low), "low_slope": low_slope, "high": np.exp(high), "high_slope": high_slope}
            settings["window"][name] = {key: float(term) for key, term in terms.items()}
    return settings


def _overlaps(
    control: Control, predator: str, prey: list[str], given: np.ndarray, shared: dict[float, str]
) -> dict[str, Any]:
    """From (season, other food and species). `shared` gathers the full name of each numbered parameter."""

    def by_season(key: str, column: int) -> dict[str, Any]:
        factors: dict[str, Any] = {}
        for season, value in enumerate(given[:, column].tolist(), start=1):
            if value in shared:
                factors[str(season)] = {"same_as": shared[value]}
            elif value < 0:
                shared[value] = f"species.{predator}.suitability.{key}.{season}"
                factors[str(season)] = estimated(1.0, 0.05, 20.0)
            elif value != 1:
                factors[str(season)] = value or {"value": 0.0, "estimate": False, "scale": "linear"}
        return factors

    other = by_season("other_food_overlap", 0)
    of_fish = {name: by_season(f"overlap.{name}", 1 + control.names.index(name)) for name in prey}
    both = {"other_food_overlap": other, "overlap": {name: factors for name, factors in of_fish.items() if factors}}
    return {key: factors for key, factors in both.items() if factors}


def _add_stomachs(draft: Draft, control: Control, predator: Predator, cells: Cells, weight: np.ndarray) -> None:
    """Length classes stand for lengths, since the keys have nothing else."""
    own, fish = cells.predator == predator.number, _seen(predator, cells)
    cells.prey_weight.refuse(fish & (cells.prey_weight.values <= 0), "is not above 0 in a cell that holds fish.")
    counts = cells.counts & (predator.stomach_weight > 0)
    given = bool((cells.concentration[own] > 0).all())
    scoring: dict[str, Any] = {"least_share": predator.least_share, "weight": predator.stomach_weight or 1.0}
    if not given and (own & counts).any():
        hauls = cells.hauls[own & counts].within(1e-3).values
        lower = float(1.00000001 / hauls.min())
        upper = max(1.1 * lower, float((predator.most_concentration + 1) / hauls.max()))
        scoring["dispersion"] = estimated((lower * upper) ** 0.5, lower, upper)
    draft.settings["species"][predator.name]["length_stomachs"] = scoring
    add_cells(
        draft,
        "stomachs",
        cells.share,
        fish | (own & (cells.prey == 0)),
        predator=predator.name,
        year=cells.year,
        season=cells.season if control.seasons > 1 else np.nan,
        predator_length=cells.predator_class,
        predator_weight=weight,
        prey=np.array(["", *control.names])[cells.prey],
        prey_length=np.where(fish, cells.prey_class, np.nan),
        prey_weight=np.where(fish, cells.prey_weight.values, np.nan),
        proportion=cells.share.values.clip(max=1),
        sample_size=cells.hauls.values.clip(0, predator.most_hauls),
        concentration=cells.concentration if given else np.nan,
        fit=1.0 * counts,
    )


def _add_keys(draft: Draft, control: Control, eaten: set[str]) -> None:
    shares, labels = read_keys(control)
    labels["season"] = labels["season"] if control.seasons > 1 else np.full(shares.values.size, np.nan)
    for stock in (stock for stock in control.stocks if stock.name in eaten):
        kept = (labels["species"] == stock.number + 1) & (labels["age"] <= stock.last_age)
        kept &= np.isin(labels["year"], control.years)
        add_cells(draft, "stomach_keys", shares, kept, **(labels | {"species": stock.name}), probability=shares.values)
