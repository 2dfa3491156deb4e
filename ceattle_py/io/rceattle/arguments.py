"""The arguments of Rceattle's fit_mod, which hold the part of a model that a workbook cannot."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ceattle_py.ecosystem.keys import assign
from ceattle_py.io.rceattle import names
from ceattle_py.io.rceattle.export import Export
from ceattle_py.io.rceattle.write_fleets import projected_share, scoring_cells
from ceattle_py.processes.recruitment import MeanRecruitment

CONVERGED_PASSES = 20
"""Rceattle has no test of convergence. This many passes leave M2 within about 1e-8."""
BUILDERS = {"recFun": "build_srr", "M1Fun": "build_M1", "growthFun": "build_growth", "HCR": "build_hcr"}
SUITABILITY = {"diet": 0, "gamma": 2, "lognormal": 4, "normal": 6}
CURVES = {"beverton_holt": 2, "ricker": 4}
M1_MODELS = ("fixed", "by_species", "by_sex", "by_age")
M1_SERIES = {("independent", "age"): 1, ("independent", "year"): 2, ("ar1", "age"): 4, ("ar1", "year"): 5}
INITIAL: tuple[dict[str, Any], ...] = (
    {"form": "free"},
    {"form": "equilibrium"},
    {"form": "deviations"},
    {"form": "deviations", "fishing": {}},
    {"form": "deviations", "fishing": {}, "fishing_acts": "once"},
)


class Call:
    """The `arguments` nearest to a model, and the `changes` that they amount to in the workbook's own settings."""

    def __init__(self, export: Export) -> None:
        self.export, self.settings, self.start = export, export.settings, export.start
        self.estimated = {
            name: species for name, species in self.settings.species.items() if species.numbers == "estimated"
        }
        self.arguments: dict[str, Any] = {}
        self.changes: dict[str, Any] = {}
        self.notes: list[str] = []
        for part in (self._predation, self._initial, self._recruitment, self._mortality, self._growth, self._advice):
            part()
        self._random_effects()

    def __str__(self) -> str:
        return f"fit_mod(data_list, {_listed(self.arguments)})"

    def applied(self, settings: dict[str, Any]) -> dict[str, Any]:
        """A workbook's settings, as these arguments would make them."""
        settings = assign(settings, self.changes)
        for fleet in settings["fleets"].values():
            curve = [part for part in fleet["selectivity"].values() if self.arguments["random_sel"]]
            for part in [*curve, *[fleet.get("catchability")] * self.arguments["random_q"]]:
                if isinstance(part, dict) and "sd" in part.get("deviations", {}):
                    part["deviations"]["random_effects"] = True
        return settings

    def _predation(self) -> None:
        export, options = self.export, self.settings.predation
        self.arguments["msmMode"] = 0 if export.mode == "single" else 1 if options.response == "type_2" else 2
        if not export.ecosystem.predators:
            return
        self.arguments["niter"] = CONVERGED_PASSES if options.passes == "converged" else options.passes
        self.changes |= {"predation.passes": options.passes, "predation.response": options.response}
        if options.suitability_years:
            self.arguments["suit_styr"], self.arguments["suit_endyr"] = options.suitability_years
            self.changes["predation.suitability_years"] = options.suitability_years
        self.arguments["suitMode"] = []
        for name, species in self.settings.species.items():
            form = species.suitability.form if species.suitability.form in SUITABILITY else "lognormal"
            self.arguments["suitMode"].append(SUITABILITY[form])
            if form != "diet" and export.feeding is not None:
                code, value = scoring_cells(export.feeding, f"species.{name}.stomachs", species.stomachs, 0)
                rule = {"dispersion": {"value": np.exp(value)}} if code else {"weight": value}
                self.changes[f"species.{name}.suitability"] = {"form": form}
                self.changes[f"species.{name}.stomachs"] = {"likelihood": names.LIKELIHOODS[code], **rule}

    def _initial(self) -> None:
        modes = []
        for species in self.estimated.values():
            initial = species.initial
            by_fishing = 2 if initial.fishing is None else 3 + (initial.fishing_acts == "once")
            modes.append({"free": 0, "equilibrium": 1}.get(initial.form, by_fishing))
        mode = self.arguments["initMode"] = max(modes, key=modes.count, default=2)
        self.changes |= {f"species.{name}.initial": INITIAL[mode] for name in self.estimated}
        if mode == 0:
            self.notes.append("With initMode 0, Rceattle 4.0.1 fixes the first year's recruits at 1 thousand.")
        if mode > 2:
            self.notes.append("Rceattle 4.0.1 leaves the fishing before the first year out of the plus group.")

    def _recruitment(self) -> None:
        """One form serves all species, and a curve only without predation."""
        processes = [species.recruitment for species in self.estimated.values()]
        alongside = all(isinstance(process, MeanRecruitment) for process in processes)
        curves = [getattr(process, "curve", None) if alongside else process for process in processes]
        forms = {getattr(curve, "form", "mean") for curve in curves}
        form = forms.pop() if len(forms) == 1 and self.export.mode == "single" else "mean"
        code = CURVES.get(form, 0)
        arguments = {"srr_fun": 0 if alongside else code, "srr_pred_fun": code, "proj_mean_rec": not code}
        years = getattr(processes[0], "curve_years", None) if code else None
        arguments |= dict(zip(("srr_hat_styr", "srr_hat_endyr"), years or (), strict=False))
        changes = {"curve": {"form": form}} | ({"curve_years": years} if years else {}) if alongside else {"form": form}
        for name in self.estimated if code else ():
            self.changes |= {f"species.{name}.recruitment.{key}": value for key, value in changes.items()}
        window = self.settings.projection.recruitment_years
        if window and window[0] == self.settings.first_year and not code:
            arguments["srr_mse_switchyr"] = window[1]
            self.changes["projection.recruitment_years"] = window
        self.arguments["recFun"] = arguments

    def _mortality(self) -> None:
        columns = [self._mortality_of(name) for name in self.settings.species]
        defaults: dict[str, Any] = {"M1_model": 0, "M1_re": 0, "M1_use_prior": False, "M2_use_prior": False}
        defaults |= {"M_prior": 0.4, "M_prior_sd": 0.35}
        used = [key for key in defaults if any(key in column for column in columns)]
        self.arguments["M1Fun"] = {key: [column.get(key, defaults[key]) for column in columns] for key in used}

    def _mortality_of(self, name: str) -> dict[str, Any]:
        start, prefix = self.start, f"species.{name}.mortality"
        key, node, model = f"{prefix}.m1", self.start.node(f"{prefix}.m1"), 0
        if start.free(key) and name in self.estimated:
            _, sexes, ages = start.blocks[start.root(key)].values.shape
            model = 3 if ages > 1 else sexes
        column: dict[str, Any] = {"M1_model": model}
        self.changes[f"{prefix}.estimate"] = M1_MODELS[model]
        series = node.deviations or ""
        if model in (1, 2) and series in start.plan.series and start.blocks[series].role == "random":
            form, axis = start.plan.series[series].form, "year" if start.blocks[series].values.shape[0] > 1 else "age"
            if (form, axis) in M1_SERIES:
                column["M1_re"] = M1_SERIES[form, axis]
                by = [axis, *["sex"] * (model == 2)]
                self.changes[f"{key}.deviations"] = {"form": form, "by": by, "random_effects": True}
        total = getattr(self.settings.species[name].mortality, "total_prior", None)
        on_total = total is not None and self.export.mode == "multi"
        prior = total if on_total else node.prior if model else None
        if prior is not None and prior.median is not None and prior.sd is not None and prior.of == "value":
            # Rceattle 4.0.1 centres ln M on ln M_prior + sd^2 / 2.
            column |= {"M2_use_prior" if on_total else "M1_use_prior": True, "M_prior_sd": prior.sd}
            column["M_prior"] = prior.median * np.exp(-(prior.sd**2) / 2)
            self.changes[f"{prefix}.total_prior" if on_total else f"{key}.prior"] = prior
        return column

    def _growth(self) -> None:
        models = []
        for name, species in self.settings.species.items():
            prefix = f"species.{name}.growth"
            models.append((species.growth.form == "length") + self.start.free(f"{prefix}.shape"))
            if species.growth.form == "length":
                weight = {key: self.start.number(f"{prefix}.{key}") for key in ("weight_alpha", "weight_beta")}
                self.changes[prefix] = {"form": "length", "shape": {"estimate": models[-1] == 2}, **weight}
        if any(models):
            self.arguments["growthFun"] = {"growth_model": models}

    def _advice(self) -> None:
        """Rceattle's harvest rules need each fishery's share of F in advance."""
        fisheries = [name for name, fleet in self.settings.fleets.items() if fleet.kind == "fishery"]
        if not fisheries or any(projected_share(self.settings, name) is None for name in fisheries):
            self.notes.append("Fill in proj_F_prop in fleet_control before running a harvest rule in Rceattle.")
            return
        advice = self.settings.advice
        self.arguments["HCR"] = {"HCR": 3, "Ftarget": advice.target}
        self.changes |= {"advice.target": advice.target, "advice.floor": min(advice.target, 0.35)}
        if advice.floor:
            self.notes.append("Rceattle's rule 3 aims at advice.target alone, with no advice.floor.")
        if advice.stages:
            stage = {name: number for number, members in enumerate(advice.stages, 1) for name in members}
            self.arguments["HCR"]["HCRorder"] = [
                stage.get(name, len(advice.stages) + 1) for name in self.export.species
            ]
            self.changes["advice.stages"] = advice.stages

    def _random_effects(self) -> None:
        random = [name for name, block in self.start.blocks.items() if block.role == "random"]
        logit = any(fleet.selectivity.form == "logit" for fleet in self.settings.fleets.values())
        self.arguments |= {
            "random_rec": any(name.endswith(".recruitment.deviations") for name in random),
            "random_sel": logit or any(".selectivity." in name for name in random),
            "random_q": any(".catchability." in name or name.startswith("latent.") for name in random),
        }
        self.changes["recruitment.random_effects"] = self.arguments["random_rec"]
        if self.arguments["random_sel"] and any(name.endswith(".walk_sd") for name in self.start.blocks):
            self.notes.append("With random_sel, Rceattle also integrates out the walks of nonparametric selectivity.")


def _listed(arguments: dict[str, Any]) -> str:
    def parts() -> Iterator[str]:
        for key, value in arguments.items():
            yield f"{key} = {BUILDERS[key]}({_listed(value)})" if isinstance(value, dict) else f"{key} = {_in_r(value)}"

    return ", ".join(parts())


def _in_r(value: Any) -> str:
    if isinstance(value, list):
        return _in_r(value[0]) if len(set(value)) == 1 else f"c({', '.join(map(_in_r, value))})"
    return str(value).upper() if isinstance(value, bool) else f"{value:.12g}"
