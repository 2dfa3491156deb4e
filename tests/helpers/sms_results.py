"""SMS's published results, and its parameter file as the blocks of a model."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

from ceattle_py.inference.parameters import to_working
from ceattle_py.io.sms.control import GEOMETRIC_MEAN, LOGNORMAL, RICKER, read_control
from ceattle_py.io.sms.files import Folder
from ceattle_py.io.sms.fisheries import fishery_name
from ceattle_py.io.sms.stocks import usual_recruits
from ceattle_py.io.sms.trees import read_stomachs


def table(run, name):
    return pd.read_csv(run / "published" / name, sep=r"\s+")


def control_of(ecosystem):
    return read_control(Folder(Path(ecosystem.source), []))


class ParameterFile:
    def __init__(self, path):
        first, *lines = path.read_text().splitlines()
        self.objective, self.blocks = float(re.search(r"value = (\S+)", first)[1]), defaultdict(list)
        for line in lines:
            if line.startswith("#"):
                name = re.match(r"# (\w+)", line)[1]
            else:
                self.blocks[name] += map(float, line.split())

    def take(self, name, *shape):
        count = int(np.prod(shape))
        taken, self.blocks[name] = self.blocks[name][:count], self.blocks[name][count:]
        return np.reshape(taken, shape)


def published_blocks(model, path):
    """The working values of a model that was read from SMS's files, at those of a parameter file."""
    file, control, natural = ParameterFile(path), control_of(model.ecosystem), {}
    catch = control.by_step("canum.in", "catch", len(control.stocks))
    for stock in control.stocks:
        natural |= _stock(file, control, stock, model.ecosystem.settings.species[stock.name], catch)
        natural |= _fishery(file, control, stock, model.ecosystem)
    for name, fleet in model.ecosystem.settings.fleets.items():
        if fleet.kind == "survey":
            first, flat = int(fleet.selectivity.first_selected), int(fleet.selectivity.flat_from)
            natural[f"fleets.{name}.selectivity.coefficients"] = np.r_[
                np.ones(first), file.take("qq_ini", flat - first + 1)
            ]
            groups, ages = fleet.index_sd.age_groups, model.ecosystem.settings.species[fleet.species].ages
            natural[f"fleets.{name}.index_sd"] = file.take("qq_s2_ini", len(groups))[_group(groups, ages)] ** 0.5
    if model.mode == "multi":
        natural |= _predation(file, control)
    blocks = model.parameters.blocks
    return {
        name: to_working(value, blocks[name].scale) * np.ones(blocks[name].values.shape)
        for name, value in natural.items()
        if name in blocks
    }


def _group(starts, labels):
    return np.maximum(np.searchsorted(starts, labels, side="right") - 1, 0)


def _stock(file, control, stock, species, catch):
    prefix, alpha = f"species.{stock.name}", file.take("SSB_R_alfa")
    scale = usual_recruits(control, stock, catch)
    shift = np.log(scale / species.recruitment.mean.value)
    values = {
        f"{prefix}.recruitment.deviations": file.take("log_rec", control.years.size, 1, 1) + shift,
        f"{prefix}.initial.numbers": scale * np.exp(file.take("log_rec_older", stock.last_age)),
        f"{prefix}.recruitment.curve.alpha": alpha if stock.curve == RICKER else np.exp(alpha),
        f"{prefix}.recruitment.curve_sd": file.take("SSB_R_s2_ini") ** 0.5,
    }
    assert stock.curve in (RICKER, GEOMETRIC_MEAN) or species.recruitment.curve.beta.value == stock.curve
    if stock.curve == RICKER:
        values[f"{prefix}.recruitment.curve.beta"] = file.take("SSB_R_beta_ini") / stock.ricker_scale
    return values


def _fishery(file, control, stock, ecosystem):
    name, block = fishery_name(stock), _group(stock.blocks, control.years)[: None if len(stock.blocks) > 1 else 1]
    level = np.r_[1.0, file.take("F_y_ini", control.years.size - 1)]
    selection = np.exp(file.take("log_F_a_ini", stock.flat_age - stock.first_fished + 1, len(stock.blocks))).T
    seasons = 1 if stock.shares_variance else control.seasons
    variance = file.take("catch_s2_ini", seasons, len(stock.variance_groups))
    effects, shares = np.ones((len(stock.blocks), control.seasons, stock.ages.size)), ecosystem.table("season_shares")
    for age in stock.season_groups:
        fished = shares[(shares["fleet"] == name) & (shares["age"] == age) & (shares["share"] > 0)]
        first, last = int(fished["season"].min()) - 1, int(fished["season"].max()) - 1
        listed = file.take("F_q_ini", len(stock.blocks), max(last, 1) - first)[:, : last - first]
        effects[:, :, age:] = 1.0
        effects[:, first:last, age:] = np.where(listed > 0, listed, 1.0)[:, :, None] / fished["share"].iloc[-1]
    return {
        f"fleets.{name}.fishing_mortality.deviations": np.log(
            np.where(np.isin(control.years, stock.blocks), 1.0, level)
        )[:, None, None],
        f"fleets.{name}.selectivity.coefficients": np.pad(selection, ((0, 0), (stock.first_fished, 0)), "edge")[
            block, None
        ],
        f"fleets.{name}.catch_sd": variance[:, _group(stock.variance_groups, stock.ages)] ** 0.5,
        f"fleets.{name}.season_effects": effects[block],
    }


def _predation(file, control):
    predators, cells, values = control.feeding.predators, read_stomachs(control, control.feeding), {}
    numbers = control.folder.array("season_overlap.in", "", len(predators), control.seasons, 1 + len(control.names))
    for one in predators:
        prefix, own = f"species.{one.name}", cells.predator == one.number
        for prey in np.unique(cells.prey[own])[1:]:
            values[f"{prefix}.suitability.vulnerability.{control.names[prey - 1]}"] = file.take("vulnera")
        if one.has_slope:
            values[f"{prefix}.other_food_exponent"] = file.take("init_stl_other_suit_slope")
        if one.form == LOGNORMAL:
            values[f"{prefix}.suitability.mean"] = file.take("init_pref_size_ratio")
            values[f"{prefix}.suitability.sd"] = file.take("var_size_ratio_ini") ** 0.5
        if not (cells.concentration[own] > 0).all():
            values[f"{prefix}.length_stomachs.dispersion"] = file.take("Stom_var")
        for season, column in np.argwhere(numbers.values[one.number] < 0):
            key = f"overlap.{control.names[column - 1]}" if column else "other_food_overlap"
            place = int(-numbers.values[one.number, season, column]) - 1
            values[f"{prefix}.suitability.{key}.{season + 1}"] = file.blocks["init_season_overlap"][place]
    return values
