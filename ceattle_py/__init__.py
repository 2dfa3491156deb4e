"""Climate-enhanced multispecies stock assessment.

    import ceattle_py as ct

    bering = ct.load(ct.example())
    fit = ct.fit(bering, mode="multi")
    advice = ct.advise(fit)

Names load on first use, so importing the package is quick and leaves JAX and numba alone.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ceattle_py.errors import InputError
from ceattle_py.version import __version__

if TYPE_CHECKING:
    from ceattle_py.advice.advise import Advice, advise
    from ceattle_py.advice.assess import Assessment, assess
    from ceattle_py.advice.projection import project
    from ceattle_py.assessment.fitting import fit, with_derived_mortality
    from ceattle_py.assessment.result import Fit
    from ceattle_py.assessment.simulate import simulate
    from ceattle_py.ecosystem.ecosystem import Ecosystem
    from ceattle_py.io.examples import example
    from ceattle_py.io.project import load, save_project
    from ceattle_py.io.rceattle.write import save_workbook
    from ceattle_py.io.results import load_fit, save_advice, save_assessment, save_fit
    from ceattle_py.processes.parameter import Deviations, Link, Parameter, Prior
    from ceattle_py.processes.process import Custom
    from ceattle_py.report.html import write_report

_HOMES = {
    "advice.advise": ("Advice", "advise"),
    "advice.assess": ("Assessment", "assess"),
    "advice.projection": ("project",),
    "assessment.fitting": ("fit", "with_derived_mortality"),
    "assessment.result": ("Fit",),
    "assessment.simulate": ("simulate",),
    "ecosystem.ecosystem": ("Ecosystem",),
    "io.examples": ("example",),
    "io.project": ("load", "save_project"),
    "io.rceattle.write": ("save_workbook",),
    "io.results": ("load_fit", "save_advice", "save_assessment", "save_fit"),
    "processes.parameter": ("Deviations", "Link", "Parameter", "Prior"),
    "processes.process": ("Custom",),
    "report.html": ("write_report",),
}

__all__ = [
    "Advice",
    "Assessment",
    "Custom",
    "Deviations",
    "Ecosystem",
    "Fit",
    "InputError",
    "Link",
    "Parameter",
    "Prior",
    "__version__",
    "advise",
    "assess",
    "example",
    "fit",
    "load",
    "load_fit",
    "project",
    "save_advice",
    "save_assessment",
    "save_fit",
    "save_project",
    "save_workbook",
    "simulate",
    "with_derived_mortality",
    "write_report",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
