"""Every figure, as a function that returns a matplotlib Figure and leaves pyplot alone.

Figures of a model take a Fit, an Advice, an Assessment, or a mapping from labels to fits or advice. Those of a study
take the Diagnostics from `diagnose`, and `compared_series` takes a Comparison. `data_coverage` also takes an
Ecosystem. Most also take the species or fleets to draw. In a notebook, a figure shows as the value of a cell.

    from ceattle_py.report import figures

    figures.spawning_biomass(assessment, "pollock").savefig("ssb.pdf")
"""

from ceattle_py.report.at_age import catch_at_age_fits, index_at_age_fits
from ceattle_py.report.comparisons import compared_series
from ceattle_py.report.compositions import composition_fits
from ceattle_py.report.coverage import data_coverage
from ceattle_py.report.diets import food_eaten, mortality_at_age, stomach_fits
from ceattle_py.report.ensembles import scenario_paths
from ceattle_py.report.environment import temperature
from ceattle_py.report.gear import selectivity
from ceattle_py.report.history import stock_history
from ceattle_py.report.influence import likelihood_profile, sensitivities
from ceattle_py.report.observations import catch_fits, index_fits
from ceattle_py.report.phase import phase_plot
from ceattle_py.report.population import (
    fishing_mortality,
    landings_and_discards,
    mean_fishing_mortality,
    natural_mortality,
    predation_mortality,
    recruitment,
    spawning_biomass,
    total_biomass,
)
from ceattle_py.report.predation import adult_ration, food_web, predator_shares, prey_eaten, suitability
from ceattle_py.report.projections import biomass_outlook, projected_biomass
from ceattle_py.report.refits import forecast_skill, jitter, leave_out, retrospective, self_test
from ceattle_py.report.residuals import (
    age_residuals,
    composition_residuals,
    index_residuals,
    residual_quantiles,
    stomach_residuals,
)
from ceattle_py.report.spawners import stock_recruit
from ceattle_py.report.states import fishing_at_age, process_errors, process_residuals
from ceattle_py.report.waterfalls import waterfall

__all__ = [
    "adult_ration",
    "age_residuals",
    "biomass_outlook",
    "catch_at_age_fits",
    "catch_fits",
    "compared_series",
    "composition_fits",
    "composition_residuals",
    "data_coverage",
    "fishing_at_age",
    "fishing_mortality",
    "food_eaten",
    "food_web",
    "forecast_skill",
    "index_at_age_fits",
    "index_fits",
    "index_residuals",
    "jitter",
    "landings_and_discards",
    "leave_out",
    "likelihood_profile",
    "mean_fishing_mortality",
    "mortality_at_age",
    "natural_mortality",
    "phase_plot",
    "predation_mortality",
    "predator_shares",
    "prey_eaten",
    "process_errors",
    "process_residuals",
    "projected_biomass",
    "recruitment",
    "residual_quantiles",
    "retrospective",
    "scenario_paths",
    "selectivity",
    "self_test",
    "sensitivities",
    "spawning_biomass",
    "stock_history",
    "stock_recruit",
    "stomach_fits",
    "stomach_residuals",
    "suitability",
    "temperature",
    "total_biomass",
    "waterfall",
]
