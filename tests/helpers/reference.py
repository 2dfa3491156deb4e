"""Real inputs and outside results. They belong to other people, and lie beside the checkout if at all."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import ceattle_py as ct

SHARED = Path(__file__).resolve().parents[3] / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the real assessment files are not in ../shared")
CONTROL = {mode: SHARED / f"admb/2023/Control_files/asmnt2023_{n}A.ctl" for mode, n in (("single", 0), ("multi", 2))}

CONVERGED = {"predation.passes": "converged"}
RCEATTLE = {
    "bs2017_ss": ("single", {}),
    "bs2017_ms": ("multi", CONVERGED | {"mortality.estimate": "by_species"}),
    "bs2017_ms_niter3": ("multi", {"mortality.estimate": "by_species"}),
    "bs2017_ss_re": ("single", {"recruitment.random_effects": True}),
    "goa_pollock": ("single", {}),
    "goa_atf": ("single", {}),
    "goa2018_ss": ("single", {}),
    "goa2018_ms": ("multi", CONVERGED | {"mortality.estimate": "by_sex"}),
}


def read_json(path):
    return json.loads((SHARED / path).read_text())


def workbook(case, **more):
    return ct.load(SHARED / "rceattle" / case / "data.xlsx", RCEATTLE[case][1] | more)


@cache
def rceattle_fit(case):
    return ct.fit(workbook(case), RCEATTLE[case][0])


@cache
def admb_assessment():
    return ct.assess(ct.load(CONTROL["multi"]))


def rceattle_blocks(model, path, prefix):
    """Rceattle's Bering Sea parameter arrays (`par`), or their places in its vector (`map`), under our names."""
    file, found = xr.load_dataset(SHARED / path), {}

    def array(name):
        return file[f"{prefix}_{name}"].values

    for i, (name, species) in enumerate(model.plan.settings.species.items()):
        found[f"species.{name}.recruitment.mean"] = array("rec_pars")[i, 0]
        found[f"species.{name}.recruitment.deviations"] = array("rec_dev")[i]
        found[f"species.{name}.initial.deviations"] = array("init_dev")[i, : species.ages.size - 1]
        found[f"species.{name}.mortality.m1"] = array("ln_M1")[i, 0, 0]
    for i, name in enumerate(model.plan.settings.fleets):
        found[f"fleets.{name}.fishing_mortality.deviations"] = array("ln_F")[i]
        found[f"fleets.{name}.catchability"] = array("index_ln_q")[i]
        found[f"fleets.{name}.selectivity.coefficients"] = array("sel_coff")[i, 0]
        found[f"fleets.{name}.selectivity.slope"] = array("ln_sel_slp")[0, i, 0]
        found[f"fleets.{name}.selectivity.inflection"] = array("sel_inf")[0, i, 0]
    free = {block.name for block in model.parameters.owners}
    return {name: np.asarray(value) for name, value in found.items() if name in free}
