"""Small simulated models for tests. Models of one structure share a compilation, so reuse these where you can."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from known_truth import fit_at

import ceattle_py as ct
from ceattle_py.assessment.model import Model
from ceattle_py.assessment.simulate import draw_data, draw_deviations
from ceattle_py.inference.parameters import FIXED, ParameterSet, to_working
from ceattle_py.timeline.plan import SERIES

YEARS = np.arange(1991, 2021)
AGES = 8


def grid(**axes):
    """Every combination of the axes, as a table."""
    return pd.MultiIndex.from_product([np.atleast_1d(v) for v in axes.values()], names=axes).to_frame(index=False)


def add_stock(settings, tables, name, first_age=1, sexes=1, size=1.0, m1=0.25, fishery="fishery", survey="survey"):
    ages, steps = first_age + np.arange(AGES), np.arange(AGES)
    settings["species"][name] = {"first_age": first_age, "last_age": int(ages[-1]), "sexes": sexes}
    settings["species"][name]["recruitment"] = {"deviations": {"sd": {"value": 0.5}}}
    settings["fleets"][fishery] = {"species": name, "kind": "fishery"}
    settings["fleets"][survey] = {"species": name, "kind": "survey", "catchability": 1.0}
    maturity = np.where(steps == 0, 0, 1 / (1 + np.exp(-2 * (steps - 2.5))))
    labels = ["female", "male"] if sexes == 2 else "both"
    surveyed = np.delete(YEARS, [4, 17])
    new = {
        "biology": pd.DataFrame({"species": name, "age": ages, "maturity": maturity, "m1": m1}),
        "weight": pd.DataFrame({"species": name, "age": ages, "weight": size * (1 - np.exp(-0.35 * (steps + 1))) ** 3}),
        "catch": grid(fleet=fishery, year=YEARS, catch=1e4, log_sd=0.03),
        "index": grid(fleet=survey, year=surveyed, month=6.0, index=1e5, log_sd=0.12),
        "compositions": pd.concat(
            grid(fleet=fleet, year=years, month=month, sex=labels, age=ages, value=1.0, sample_size=200)
            for fleet, years, month in ((fishery, YEARS, np.nan), (survey, surveyed, 6.0))
        ),
    }
    for table, rows in new.items():
        tables[table] = pd.concat([tables[table], rows], ignore_index=True) if table in tables else rows


def blank():
    temperature = 3 + np.sin(np.arange(YEARS.size + 3) * 1.1) + 0.4 * np.cos(np.arange(YEARS.size + 3) * 0.37)
    settings = {"name": "Toy (simulated)", "first_year": int(YEARS[0]), "last_year": int(YEARS[-1])}
    settings |= {"species": {}, "fleets": {}, "projection": {"end_year": 2080, "recruitment": "mean"}}
    settings["advice"] = {"standard_errors": False}
    covariates = pd.DataFrame({"year": np.arange(YEARS[0] - 3, YEARS[-1] + 1), "temperature": temperature})
    return settings, {"covariates": covariates}


def stock_template(first_age=1, sexes=1):
    """One species, `fish`, with a `fishery` and a `survey`. Its observations are placeholders."""
    settings, tables = blank()
    add_stock(settings, tables, "fish", first_age, sexes)
    return ct.Ecosystem(settings, tables)


def predator_prey_template(prey="herring", predator="cod", first_ages=(1, 1)):
    settings, tables = blank()
    add_stock(settings, tables, prey, first_ages[0], size=0.4, fishery="seine", survey="acoustic")
    add_stock(settings, tables, predator, first_ages[1], size=8.0, m1=0.2, fishery="trawl", survey="bottom_trawl")
    ration = {"intercept": 0.04, "exponent": -0.15, "q10": 2.4, "optimum": 13.0, "maximum": 21.0, "multiplier": 365.0}
    settings["species"][predator] |= {"other_food": 2e6, "ration": {"form": "dome", **ration}}
    diet = grid(predator=predator, predator_age=np.arange(1, AGES), prey=prey, prey_age=np.arange(3))
    diet["proportion"] = 0.06 * 0.6 ** diet["prey_age"] * diet["predator_age"] / AGES
    own = grid(predator=predator, predator_age=np.arange(4, AGES), prey=predator, prey_age=0, proportion=0.004)
    diet = pd.concat([diet.assign(prey_age=diet["prey_age"] + first_ages[0]), own.assign(prey_age=first_ages[1])])
    tables["diet"] = diet.assign(predator_age=diet["predator_age"] + first_ages[1], sample_size=300)
    return ct.Ecosystem(settings, tables)


@dataclass
class Truth:
    ecosystem: ct.Ecosystem
    model: Model
    parameters: ParameterSet

    def series(self, name):
        """(species, year)"""
        return self.model.report(self.parameters.full).series[SERIES.index(name)].T


def true_parameters(model, values=(), seed=1):
    """Plausible parameters with random deviations. `values` overrides them by name, on the natural scale."""
    settings, blocks, natural = model.plan.settings, model.parameters.blocks, {}
    rate = np.interp(YEARS, YEARS[[0, 12, 20, -1]], [0.05, 0.45, 0.12, 0.2])
    for name, species in settings.species.items():
        natural[f"species.{name}.recruitment.mean"] = 1e7 if name != model.ecosystem.species[-1] else 5e4
        for fleet, own in settings.fleets_of(name).items():
            natural[f"fleets.{fleet}.selectivity.inflection"] = species.first_age + (
                2 if own.kind == "fishery" else 0.7
            )
            natural[f"fleets.{fleet}.selectivity.slope"] = 1.6
            natural[f"fleets.{fleet}.fishing_mortality.deviations"] = np.log(rate)
    natural = {k: v for k, v in natural.items() if k in blocks and (blocks[k].ties != FIXED).any()} | dict(values)
    parameters = model.parameters.with_values({k: to_working(v, blocks[k].scale) for k, v in natural.items()})
    drawn = draw_deviations(model, parameters, seed)
    return drawn.with_values({name: parameters.blocks[name].values for name in natural})


def simulated(template, values=(), seed=1, mode=None):
    model = Model(template, mode or template.default_mode)
    parameters = true_parameters(model, values, seed)
    return Truth(draw_data(model, parameters.full, seed), model, parameters)


def stock(**options):
    return simulated(stock_template(**options)).ecosystem


def predator_prey(**options):
    """Cod eat young herring and their own young."""
    return simulated(predator_prey_template(**options)).ecosystem


def overfished(fit, last_f=1.6):
    """The fit of `stock`, with an F that rises to `last_f`, and the catches that this takes."""
    blocks = dict(fit.blocks)
    key = "fleets.fishery.fishing_mortality.deviations"
    blocks[key] = np.log(np.linspace(0.2, last_f, YEARS.size)).reshape(blocks[key].shape)
    full = fit.model.parameters.with_values(blocks).full
    return fit_at(Model(draw_data(fit.model, full, 1), "single"), blocks)
