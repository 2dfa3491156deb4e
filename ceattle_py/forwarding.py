"""Keeps the imports of earlier releases working after code has moved. To move something, add a row to FORWARDED.

A module that has gone is imported as a stand-in, which holds nothing and looks each name up in its new home. So no
module runs twice, and an old name gives the very object that the new one does.
"""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import TYPE_CHECKING, Any, cast

if TYPE_CHECKING:  # Importing it would double the time that `import ceattle_py` takes.
    from importlib.abc import Loader

FORWARDED = {
    "advice.check": "advice.readiness",
    "advice.climate_recruitment": "projection.climate_recruitment",
    "advice.conditions": "projection.conditions",
    "advice.conditions:joined": "projection.cases:joined",
    "advice.conditions:one_case": "projection.cases:one_case",
    "advice.controls": "projection.controls",
    "advice.dynamic": "projection.dynamic_b0",
    "advice.economics": "projection.economics",
    "advice.equilibrium": "projection.equilibrium",
    "advice.future": "timeline.future",
    "advice.future:JUMP": "timeline.covariates:JUMP",
    "advice.hindcast": "projection.hindcast",
    "advice.jit": "projection.jit",
    "advice.kernel": "projection.kernel",
    "advice.projection": "projection.paths",
    "advice.projector": "projection.projector",
    "advice.recruits": "projection.recruits",
    "advice.references": "advice.solved_points",
    "advice.stock_recruit": "projection.stock_recruit",
    "assessment.feeding": "timeline.feeding",
    "assessment.inputs": "assessment.data",
    "assessment.interactions:Predation": "assessment.report:Predation",
    "assessment.model:Report": "assessment.report:Report",
    "assessment.observations:Scored": "assessment.report:Scored",
    "assessment.plan": "timeline.plan",
    "assessment.plan:SampleSet": "ecosystem.samples:SampleSet",
    "assessment.schedules": "timeline.schedules",
    "assessment.schedules:body_size": "timeline.sizes:body_size",
    "assessment.schedules:recruitment_arguments": "timeline.recruitment:recruitment_arguments",
    "assessment.simulate:Seed": "inference.streams:Seed",
    "assessment.simulate:stream": "inference.streams:stream",
    "assessment.values": "timeline.values",
    "assessment.values:Term": "assessment.report:Term",
    "assessment.values:deviation_nll": "assessment.penalties:deviation_nll",
    "assessment.values:innovation_sd": "timeline.deviations:innovation_sd",
    "assessment.values:marginal_variance": "timeline.deviations:marginal_variance",
    "cache": "storage.cache",
    "climate.netcdf:read_times": "climate.times:read_times",
    "crab.acidification": "companions.crab.acidification",
    "crab.design": "companions.crab.design",
    "crab.dynamics": "companions.crab.dynamics",
    "crab.equilibrium": "companions.crab.equilibrium",
    "crab.experiment": "companions.crab.experiment",
    "crab.fitting": "companions.crab.fitting",
    "crab.likelihood": "companions.crab.likelihood",
    "crab.link": "companions.crab.link",
    "crab.projection": "companions.crab.projection",
    "crab.reference_points": "companions.crab.reference_points",
    "crab.settings": "companions.crab.settings",
    "crab.simulate": "companions.crab.simulate",
    "crab.stages": "companions.crab.stages",
    "crab.stock": "companions.crab.stock",
    "ecosystem.cautions": "ecosystem.checks.unused",
    "ecosystem.checks:every_check": "ecosystem.checks.whole_input:every_check",
    "ecosystem.checks:fleet_rows": "ecosystem.checks.observations:fleet_rows",
    "ecosystem.checks:given_values": "ecosystem.checks.covariates:given_values",
    "ecosystem.checks:oversize": "ecosystem.checks.sizes:oversize",
    "ecosystem.checks:predators": "ecosystem.checks.diets:predators",
    "ecosystem.checks:temperature_columns": "ecosystem.checks.covariates:temperature_columns",
    "ecosystem.checks:too_warm": "ecosystem.checks.covariates:too_warm",
    "ecosystem.doubts": "ecosystem.checks.faulty_parts",
    "ecosystem.labels": "ecosystem.checks.labels",
    "ecosystem.review": "ecosystem.checks.whole_input",
    "ecosystem.rules": "ecosystem.checks.combinations",
    "ecosystem.slips": "ecosystem.checks.units",
    "ecosystem.validation": "ecosystem.checks.setting_types",
    "files": "storage.files",
    "folders": "storage.folders",
    "io.admb:BERING_SEA": "io.admb.read:BERING_SEA",
    "io.admb:Control": "io.admb.read:Control",
    "io.admb:read_admb": "io.admb.read:read_admb",
    "io.crab": "companions.crab.files",
    "io.otoliths": "companions.otoliths.files",
    "io.tokens": "io.admb.tokens",
    "otoliths": "companions.otoliths",
    "otoliths.derivatives": "companions.otoliths.derivatives",
    "otoliths.fitting": "companions.otoliths.fitting",
    "otoliths.growth": "companions.otoliths.growth",
    "otoliths.increments": "companions.otoliths.increments",
    "otoliths.marginal": "companions.otoliths.marginal",
    "otoliths.simulate": "companions.otoliths.simulate",
    "otoliths.variants": "companions.otoliths.variants",
    "record": "storage.record",
    "report.crab": "companions.crab.figures",
    "report.growth_index": "companions.growth_index.figures",
    "report.otoliths": "companions.otoliths.figures",
    "sources": "storage.sources",
    "stored": "storage.netcdf",
    "studies.growth_index": "companions.growth_index",
    "studies.growth_index.design": "companions.growth_index.design",
    "studies.growth_index.evaluate": "companions.growth_index.evaluate",
    "studies.growth_index.indices": "companions.growth_index.indices",
    "studies.growth_index.management": "companions.growth_index.management",
    "studies.growth_index.operating": "companions.growth_index.operating",
    "studies.growth_index.replicate": "companions.growth_index.replicate",
    "studies.growth_index.result": "companions.growth_index.result",
    "studies.growth_index.scenarios": "companions.growth_index.scenarios",
    "studies.otolith_samples": "companions.otoliths.sample_sizes",
    "studies.runner:in_worker": "studies.tasks:in_worker",
}
"""From the old `module` or `module:name` to the new, within the package. A name's row comes before its module's."""

PREFIX = "ceattle_py."
_WITH_OLD_NAMES = {old.partition(":")[0] for old in FORWARDED if ":" in old}
_WITH_OLD_MODULES = {old.rpartition(".")[0] for old in FORWARDED if ":" not in old} - {""}


def forwarded(module: str, name: str) -> Any:
    """What `module.name` used to be. It serves as the `__getattr__` of a module, and so raises AttributeError."""
    old_module, old_submodule = module.removeprefix(PREFIX), f"{module}.{name}".removeprefix(PREFIX)
    if new := FORWARDED.get(f"{old_module}:{name}"):
        home, _, new_name = new.partition(":")
        return getattr(import_module(PREFIX + home), new_name)
    if old_submodule in FORWARDED or old_submodule in _WITH_OLD_MODULES:
        return import_module(PREFIX + old_submodule)
    # With the new home's __path__ or __file__, Python would load its files again under the old name.
    if old_module in FORWARDED and not name.startswith("__"):
        return getattr(import_module(PREFIX + FORWARDED[old_module]), name)
    raise AttributeError(f"module '{module}' has no attribute '{name}'")


class _StandIn:
    """The loader of a module that has gone."""

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        old_module = module.__name__.removeprefix(PREFIX)
        home = import_module(PREFIX + FORWARDED[old_module])
        names = [name for name in vars(home) if not name.startswith("_")]
        names += [old.partition(":")[2] for old in FORWARDED if old.startswith(f"{old_module}:")]
        vars(module).update(
            __doc__=f"Moved to {home.__name__}.",
            __all__=names,
            __dir__=names.copy,
            __getattr__=partial(forwarded, module.__name__),
        )


class _WithOldNames:
    """The loader of a module that is still there, but from which something has moved."""

    def __init__(self, loader: Any) -> None:
        self.loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self.loader, name)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self.loader
        module.__getattr__ = partial(forwarded, module.__name__)
        self.loader.exec_module(module)


class _Finder:
    """Answers only for the modules that the table names."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if not name.startswith(PREFIX):
            return None
        module = name.removeprefix(PREFIX)
        if module in FORWARDED:
            return ModuleSpec(name, cast("Loader", _StandIn()), is_package=module in _WITH_OLD_MODULES)
        if module in _WITH_OLD_NAMES | _WITH_OLD_MODULES and (spec := PathFinder.find_spec(name, path, target)):
            spec.loader = cast("Loader", _WithOldNames(spec.loader))
            return spec
        return None


_FINDER = _Finder()


def install() -> None:
    """The finder goes first, or the folder of cached bytecode that a moved package leaves would be taken for it."""
    if _FINDER not in sys.meta_path:
        sys.meta_path.insert(0, _FINDER)
