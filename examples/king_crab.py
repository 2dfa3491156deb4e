"""Bristol Bay red king crab under ocean acidification: the results and figures of Punt and others (2014).

With no data folder, the stock is SIMULATED. So is the survival experiment, unless the folder has experiment.csv.
docs/king-crab.md compares the results with the paper's.

python examples/king_crab.py [DATA_DIR] --out DIR
"""

import argparse
import sys
import tomllib
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from bristol_bay import simulated

import ceattle_py as ct
from ceattle_py import crab, scripting

SETTINGS = Path(__file__).parent / "bristol_bay" / "crab.toml"
CURVES = ("ricker", "beverton_holt")
REPORTED_YEARS = (2020, 2050, 2080, 2100)


def arguments(words: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description="Fit red king crab, and project its yield and profit as pH falls.")
    add = parser.add_argument
    add("data", nargs="?", type=Path, metavar="DATA_DIR", help="the data files; without it, data are simulated")
    add("--out", type=Path, required=True, metavar="DIR", help="where to write the tables and figures")
    add("--forcing", type=Path, metavar="FILE", help="a forcing file with `ph`, in place of the paper's linear trend")
    add("--scenario", help="the scenario of that file (its first that is not the hindcast)")
    add("--replicates", type=int, default=100, help="of the bootstrap (%(default)s)")
    add("--draws", type=int, default=2000, help="of random recruitment (%(default)s)")
    add("--seed", type=int, default=1, help="of the simulated data and all draws (%(default)s)")
    given = parser.parse_args(words)
    if min(given.replicates, given.draws) < 2 or given.seed < 0:
        parser.error("--replicates and --draws must be at least 2, and --seed at least 0")
    return given


def load(given: argparse.Namespace) -> crab.CrabStock:
    if given.data is None:
        print("All data are SIMULATED.")
        return simulated.simulate(tomllib.loads(SETTINGS.read_text(encoding="utf-8")), given.seed)
    return ct.load_crab(given.data, None if (given.data / "crab.toml").exists() else SETTINGS)


def calibrate(stock: crab.CrabStock, given: argparse.Namespace) -> tuple[dict[str, crab.Calibration], bool]:
    """Both forms, and whether the experiment is real."""
    response = stock.settings.prerecruits.response
    real = given.data is not None and ((given.data / "experiment.csv").exists() or response is None)
    if real:
        experiment = ct.load_experiment(given.data / "experiment.csv")
    else:
        print("The survival experiment is SIMULATED from the settings' gamma and phi. It gives only the intervals.")
        experiment = crab.simulate_experiment(stock.stages, response)
    replicates = {"linear": 0, "power": given.replicates}
    return {
        form: ct.calibrate_survival(stock, experiment, form, replicates=replicates[form], seed=given.seed)
        for form in crab.FORMS
    }, real


def survival_by_year(
    stock: crab.CrabStock, power: crab.Calibration, real: bool, given: argparse.Namespace
) -> xr.Dataset:
    forcing = ct.open_forcing(given.forcing) if given.forcing else None
    trend = ct.prerecruit_survival(stock, forcing, response=power)
    if "bootstrap_survival" not in trend:
        raise ct.InputError("No bootstrap replicate converged. Check the experiment, or raise --replicates.")
    if not real:
        trend["relative_survival"] = ct.prerecruit_survival(stock, forcing)["relative_survival"]
    names = [str(name) for name in trend["scenario"].values]
    scenario = given.scenario or min(names, key=lambda name: name == "hindcast")
    if scenario not in names:
        raise ct.InputError(f"There is no scenario '{scenario}'. {scripting.choices(scenario, names)}")
    trend = trend.sel(scenario=scenario, drop=True).dropna("year", subset=["relative_survival"])
    if not (trend["year"] > stock.years[-1]).any():
        raise ct.InputError(f"Scenario '{scenario}' has no pH after {stock.years[-1]}. Choose another.")
    return trend


def final_yields(fit: crab.CrabFit, survival: float, rates: np.ndarray, given: argparse.Namespace) -> xr.DataArray:
    """(rate, draw) landings after 100 years of random recruitment."""
    run = ct.project_crab(fit, rates, survival, draws=given.draws, seed=given.seed)
    return run["landings"].isel(year=-1).copy()


def summary(now: dict[str, xr.Dataset], survival: xr.DataArray, yields: xr.DataArray, power: crab.Calibration) -> dict:
    results = {"f35": float(now["ricker"]["f35"]), "survival_f35_zero": now["ricker"].attrs["survival_f35_zero"]}
    results["year_f35_zero"] = crab.year_reached(survival, results["survival_f35_zero"])
    for curve, points in now.items():
        results |= {f"{key}_{curve}": points.attrs[key] for key in ("steepness", "r0", "sigma_r", "mmb0")}
        results |= {f"{key}_{curve}": float(points[key]) for key in crab.UNITS if key != "f35"}
        results[f"year_msy_zero_{curve}"] = crab.year_reached(survival, points.attrs["survival_msy_zero"])
    for year in np.intersect1d(REPORTED_YEARS, survival["year"]):
        results[f"relative_survival_{year}"] = float(survival.sel(year=year))
    for name, typical in (("median", yields.median("draw")), ("mean", yields.mean("draw"))):
        results[f"loss_of_peak_{name}_yield"] = 1 - float(typical.max()) / results["msy_ricker"]
    for key in ("gamma", "phi", "control_survival"):
        low, high = power.usable[key].quantile([0.05, 0.95])
        results |= {f"experiment_{key}": getattr(power, key), f"experiment_{key}_5": low, f"experiment_{key}_95": high}
    return results


def by_year_table(points: dict[str, xr.Dataset], spread: xr.Dataset) -> pd.DataFrame:
    names = ["relative_survival", *crab.UNITS]
    parts = [of_curve[[*names, "solved"]].to_dataframe().assign(curve=curve) for curve, of_curve in points.items()]
    for percent in (5, 25, 50, 75, 95):
        quantile = spread[names].quantile(percent / 100, "replicate").drop_vars("quantile").to_dataframe()
        parts.append(quantile.assign(curve="ricker", percentile=percent, solved=spread["solved"].all("replicate")))
    return pd.concat(parts).reset_index()


def main(given: argparse.Namespace) -> int:
    """The exit status: 0, or 3 if a fit did not converge or a reference point was not found."""
    scripting.require_writable(given.out)
    stock = load(given)
    calibrations, real = calibrate(stock, given)
    power = calibrations["power"]
    trend = survival_by_year(stock, power, real, given)
    fit = ct.fit_crab(stock)
    cautions = [line for calibration in calibrations.values() for line in calibration.warnings]
    print(fit, *fit.warnings, *cautions, sep="\n", flush=True)
    ct.save_crab(fit, given.out)
    if not fit.converged:
        print("Only the fit was written, because it did not converge.", file=sys.stderr)
        return 3

    survival, last = trend["relative_survival"], int(stock.years[-1])
    rates = np.linspace(0, min(1, 4 * float(ct.crab_reference_points(fit)["f35"])), 161)
    now = {curve: ct.crab_reference_points(fit, 1.0, curve, rates=rates) for curve in CURVES}
    by_year = {curve: ct.crab_reference_points(fit, survival, curve, rates=rates) for curve in CURVES}
    spread = ct.crab_reference_points(fit, trend["bootstrap_survival"])
    later = {f"Survival of {y}": float(survival.sel(year=y)) for y in last + np.array([20, 40, 60]) if y in trend.year}
    cases = {"No acidification": 1.0} | later
    yields = {title: final_yields(fit, value, rates[:121:4], given) for title, value in cases.items()}

    results = summary(now, survival, yields["No acidification"], power)
    results |= {"objective": fit.objective, "simulated_stock": given.data is None, "simulated_experiment": not real}
    table = pd.DataFrame({"quantity": list(results), "value": np.array(list(results.values()), dtype=float)})
    origin = {"simulated_stock": given.data is None, "simulated_experiment": not real}
    ct.save_tables({"results": table, "by_year": by_year_table(by_year, spread).assign(**origin)}, given.out)
    made = {
        3: crab.experiment_fits(calibrations),
        4: crab.bootstrap_parameters(power),
        5: crab.embryo_survival(trend["bootstrap_survival"], stock.settings.prerecruits.embryo_survival),
        6: crab.survey_fits(fit),
        7: crab.equilibrium_curves(now),
        8: crab.random_yields(yields),
        9: crab.against_survival(ct.crab_reference_points(fit, np.linspace(0, 1, 201))),
        10: crab.against_year(by_year["beverton_holt"], [int(y) for y in trend["year"] if y >= last][:81:20]),
        11: crab.bootstrap_against_year(spread),
    }
    for number, figure in made.items():
        if given.data is None or (not real and number in (3, 4, 5, 11)):
            note = "Simulated data" if given.data is None else "Simulated experiment"
            figure.text(0.005, 0.005, note, fontsize=8, color="firebrick")
        scripting.write_figure(given.out / f"figure_{number}.png", figure)

    print(table.to_string(index=False, float_format="{:.6g}".format), f"The results are in {given.out}.", sep="\n")
    solved = all(points["solved"].all() for points in (*now.values(), *by_year.values(), spread))
    if not solved:
        print("Some reference points were not found. See `solved` in by_year.csv.", file=sys.stderr)
    return 0 if solved and all(calibration.converged for calibration in calibrations.values()) else 3


if __name__ == "__main__":
    try:
        sys.exit(main(arguments(None)))
    except ct.InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
