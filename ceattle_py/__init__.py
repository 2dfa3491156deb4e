"""Climate-enhanced multispecies stock assessment.

    import ceattle_py as ct

    bering = ct.load(ct.example())
    fit = ct.fit(bering, mode="multi")
    advice = ct.advise(fit)

Names load on first use, so importing the package is quick and leaves JAX and numba alone.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ceattle_py import forwarding
from ceattle_py.errors import InputError
from ceattle_py.version import __version__

if TYPE_CHECKING:
    from ceattle_py import crab, engine, growth_index, plotting, scripting, stats
    from ceattle_py.advice.advise import advise
    from ceattle_py.advice.assess import Assessment, assess
    from ceattle_py.advice.assumed import assumptions
    from ceattle_py.advice.by_year import reference_points_by_year
    from ceattle_py.advice.ensemble import project
    from ceattle_py.advice.msy import system_mey, system_msy, yield_curves
    from ceattle_py.advice.outlook import risk
    from ceattle_py.advice.reference_points import reference_points
    from ceattle_py.advice.result import Advice
    from ceattle_py.advice.strategies import compare_strategies
    from ceattle_py.advice.tier3 import tier3_scenarios
    from ceattle_py.assessment.fitting import fit, with_derived_mortality
    from ceattle_py.assessment.result import Fit
    from ceattle_py.assessment.simulate import simulate
    from ceattle_py.climate.forcing import make_forcing
    from ceattle_py.climate.store import open_forcing, save_forcing
    from ceattle_py.companions.crab.acidification import prerecruit_survival
    from ceattle_py.companions.crab.experiment import calibrate_survival
    from ceattle_py.companions.crab.files import load_crab, load_experiment, save_crab
    from ceattle_py.companions.crab.fitting import fit_crab
    from ceattle_py.companions.crab.link import with_prerecruit_survival
    from ceattle_py.companions.crab.projection import project_crab
    from ceattle_py.companions.crab.reference_points import crab_reference_points
    from ceattle_py.companions.growth_index.evaluate import growth_index_risk
    from ceattle_py.companions.growth_index.result import GrowthIndexRisk
    from ceattle_py.companions.otoliths.files import load_increments, save_otoliths
    from ceattle_py.companions.otoliths.fitting import OtolithFit, fit_otoliths
    from ceattle_py.companions.otoliths.sample_sizes import otolith_sample_sizes
    from ceattle_py.ecosystem.ecosystem import Ecosystem
    from ceattle_py.findings import Finding
    from ceattle_py.io.advice_file import load_assessment
    from ceattle_py.io.examples import example
    from ceattle_py.io.fit_file import load_fit, save_fit
    from ceattle_py.io.project import load, save_project
    from ceattle_py.io.rceattle.write import save_workbook
    from ceattle_py.io.result_tables import save_tables
    from ceattle_py.io.results import save_advice, save_assessment, save_projection
    from ceattle_py.processes.parameter import Deviations, Link, Parameter, Prior
    from ceattle_py.processes.process import Custom
    from ceattle_py.projection.climate_recruitment import forecast_recruitment, rank_recruitment
    from ceattle_py.projection.dynamic_b0 import dynamic_b0
    from ceattle_py.projection.result import Projection
    from ceattle_py.report.html import write_report
    from ceattle_py.studies.bridge.crossing import bridge
    from ceattle_py.studies.bridge.result import Bridge, save_bridge
    from ceattle_py.studies.compare import Comparison, compare
    from ceattle_py.studies.criteria import criteria, rank_posteriors
    from ceattle_py.studies.diagnose import diagnose
    from ceattle_py.studies.diagnostics import Diagnostics
    from ceattle_py.studies.mse.evaluate import mse
    from ceattle_py.studies.mse.result import StrategyEvaluation, save_evaluation
    from ceattle_py.studies.posterior import Posterior, save_posterior
    from ceattle_py.studies.sampling import sample
    from ceattle_py.studies.weighting import reweight

_NAMESPACES = ("crab", "engine", "growth_index", "plotting", "scripting", "stats")
_HOMES = {
    "advice.advise": ("advise",),
    "advice.assess": ("Assessment", "assess"),
    "advice.assumed": ("assumptions",),
    "advice.by_year": ("reference_points_by_year",),
    "projection.climate_recruitment": ("forecast_recruitment", "rank_recruitment"),
    "projection.dynamic_b0": ("dynamic_b0",),
    "advice.ensemble": ("project",),
    "advice.msy": ("system_mey", "system_msy", "yield_curves"),
    "advice.outlook": ("risk",),
    "advice.reference_points": ("reference_points",),
    "advice.result": ("Advice",),
    "advice.strategies": ("compare_strategies",),
    "advice.tier3": ("tier3_scenarios",),
    "assessment.fitting": ("fit", "with_derived_mortality"),
    "assessment.result": ("Fit",),
    "assessment.simulate": ("simulate",),
    "climate.forcing": ("make_forcing",),
    "climate.store": ("open_forcing", "save_forcing"),
    "companions.crab.acidification": ("prerecruit_survival",),
    "companions.crab.experiment": ("calibrate_survival",),
    "companions.crab.fitting": ("fit_crab",),
    "companions.crab.link": ("with_prerecruit_survival",),
    "companions.crab.projection": ("project_crab",),
    "companions.crab.reference_points": ("crab_reference_points",),
    "ecosystem.ecosystem": ("Ecosystem",),
    "companions.crab.files": ("load_crab", "load_experiment", "save_crab"),
    "findings": ("Finding",),
    "io.advice_file": ("load_assessment",),
    "projection.result": ("Projection",),
    "io.examples": ("example",),
    "companions.otoliths.files": ("load_increments", "save_otoliths"),
    "io.project": ("load", "save_project"),
    "io.rceattle.write": ("save_workbook",),
    "io.fit_file": ("load_fit", "save_fit"),
    "io.result_tables": ("save_tables",),
    "io.results": ("save_advice", "save_assessment", "save_projection"),
    "companions.otoliths.fitting": ("OtolithFit", "fit_otoliths"),
    "processes.parameter": ("Deviations", "Link", "Parameter", "Prior"),
    "processes.process": ("Custom",),
    "report.html": ("write_report",),
    "studies.bridge.crossing": ("bridge",),
    "studies.bridge.result": ("Bridge", "save_bridge"),
    "studies.compare": ("Comparison", "compare"),
    "studies.criteria": ("criteria", "rank_posteriors"),
    "studies.diagnose": ("diagnose",),
    "studies.diagnostics": ("Diagnostics",),
    "companions.growth_index.evaluate": ("growth_index_risk",),
    "companions.growth_index.result": ("GrowthIndexRisk",),
    "studies.mse.evaluate": ("mse",),
    "studies.mse.result": ("StrategyEvaluation", "save_evaluation"),
    "companions.otoliths.sample_sizes": ("otolith_sample_sizes",),
    "studies.posterior": ("Posterior", "save_posterior"),
    "studies.sampling": ("sample",),
    "studies.weighting": ("reweight",),
}

__all__ = [
    "Advice",
    "Assessment",
    "Bridge",
    "Comparison",
    "Custom",
    "Deviations",
    "Diagnostics",
    "Ecosystem",
    "Finding",
    "Fit",
    "GrowthIndexRisk",
    "InputError",
    "Link",
    "OtolithFit",
    "Parameter",
    "Posterior",
    "Prior",
    "Projection",
    "StrategyEvaluation",
    "__version__",
    "advise",
    "assess",
    "assumptions",
    "bridge",
    "calibrate_survival",
    "compare",
    "compare_strategies",
    "crab",
    "crab_reference_points",
    "criteria",
    "diagnose",
    "dynamic_b0",
    "engine",
    "example",
    "fit",
    "fit_crab",
    "fit_otoliths",
    "forecast_recruitment",
    "growth_index",
    "growth_index_risk",
    "load",
    "load_assessment",
    "load_crab",
    "load_experiment",
    "load_fit",
    "load_increments",
    "make_forcing",
    "mse",
    "open_forcing",
    "otolith_sample_sizes",
    "plotting",
    "prerecruit_survival",
    "project",
    "project_crab",
    "rank_posteriors",
    "rank_recruitment",
    "reference_points",
    "reference_points_by_year",
    "reweight",
    "risk",
    "sample",
    "save_advice",
    "save_assessment",
    "save_bridge",
    "save_crab",
    "save_evaluation",
    "save_fit",
    "save_forcing",
    "save_otoliths",
    "save_posterior",
    "save_project",
    "save_projection",
    "save_tables",
    "save_workbook",
    "scripting",
    "simulate",
    "stats",
    "system_mey",
    "system_msy",
    "tier3_scenarios",
    "with_derived_mortality",
    "with_prerecruit_survival",
    "write_report",
    "yield_curves",
]

forwarding.install()


if not TYPE_CHECKING:  # A type checker would take any name for one that loads later.

    def __getattr__(name: str) -> Any:
        if name in _NAMESPACES:
            return import_module(f"{__name__}.{name}")
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{module}"), name)
        return forwarding.forwarded(__name__, name)


def __dir__() -> list[str]:
    return __all__
