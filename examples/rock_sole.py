"""Northern rock sole under climate change: the models, tables and figures of Punt and others (2021).

With no data folder, the stock and its ocean are SIMULATED. docs/rock-sole.md compares the results with the paper's.

python examples/rock_sole.py [DATA_DIR] --out DIR
"""

import argparse
import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

from sole import analysis, data, figures, models, simulated, tables

import ceattle_py as ct
from ceattle_py import scripting


def at_least(lowest: float, kind: type = int) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not (math.isfinite(value := kind(text)) and value >= lowest):
            raise argparse.ArgumentTypeError("must be finite" + f", and at least {lowest:g}" * math.isfinite(lowest))
        return value

    return number


def arguments(words: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description="Fit, sample and project the ten models of northern rock sole.")
    add = parser.add_argument
    add("data", nargs="?", type=Path, metavar="DATA_DIR", help="the data files; without it, data are simulated")
    add("--out", type=Path, required=True, metavar="DIR", help="where to write the tables and figures")
    add(
        "--sample",
        type=int,
        nargs="*",
        choices=list(models.MODELS),
        metavar="MODEL",
        help="the models to sample by NUTS (0 8 9; none with simulated data). Others use a normal approximation",
    )
    add("--chains", type=at_least(2), default=4, help="chains for each model (%(default)s)")
    add("--draws", type=at_least(10), default=1000, help="draws kept from each chain (%(default)s)")
    add("--warmup", type=at_least(20), default=300, help="tuning steps of each chain (%(default)s)")
    add("--projections", type=at_least(10), help="draws behind reference points and projections (200; simulated, 40)")
    add("--temperature", metavar="COLUMN", help=f"the ocean model's column that acts on growth ({data.TEMPERATURE})")
    add("--days-per-f", type=at_least(1, float), default=models.DAYS_PER_F, help="effort at an F of 1 (%(default)g)")
    add("--zero-at", choices=analysis.ALPHA, default="b40", help="the 40-5 rule stops at 5%% of this (%(default)s)")
    add("--gamma2", type=at_least(-math.inf, float), help="change in ln recruits for each unit of pH (0)")
    add("--gamma2-sd", type=at_least(0, float), default=0.0, help="its sd, from an outside experiment (0)")
    add("--yearly-selectivity", action="store_true", help="let selectivity vary freely in years with no fishery ages")
    add("--seed", type=at_least(0), default=1, help="of the simulated data and all draws (%(default)s)")
    given = parser.parse_args(words)
    if given.temperature and given.data is None:
        parser.error("--temperature names a column of the data, so it needs DATA_DIR")
    if given.gamma2_sd and given.gamma2 is None:
        parser.error("--gamma2-sd needs --gamma2")
    if given.sample is None:
        given.sample = analysis.MAIN if given.data else ()
    if given.sample and not (find_spec("numpyro") and find_spec("arviz")):
        parser.error("sampling needs this package's [bayes] extra. Install it, or give --sample with no models")
    given.projections = given.projections or (200 if given.data else 40)
    if given.sample and given.projections > given.chains * given.draws:
        parser.error(f"--projections is {given.projections}, more than the chains hold. Lower it, or raise --draws")
    return given


def load(given: argparse.Namespace) -> models.Study:
    if given.data is None:
        print(f"All data are SIMULATED, from model {simulated.TRUE_MODEL} with {simulated.TRUTH}.")
        study = simulated.simulate(given.seed)
    else:
        observed = data.read_tables(given.data, given.temperature or data.TEMPERATURE)
        study = models.Study(observed, data.read_length_weight(given.data))
    if given.gamma2 is None:
        print("Notice: pH has no effect on recruitment, because the paper prints no gamma_2. Give one with --gamma2.")
    return replace(
        study,
        days_per_f=given.days_per_f,
        gamma2=given.gamma2 or 0.0,
        gamma2_sd=given.gamma2_sd,
        yearly_selectivity=given.yearly_selectivity,
    )


def draw(number: int, fit: ct.Fit, given: argparse.Namespace) -> analysis.Run:
    posterior = None
    if number in given.sample:
        print(f"Sampling model {number}", flush=True)
        effort = {key: getattr(given, key) for key in ("chains", "draws", "warmup", "seed")}
        posterior = ct.sample(fit, advice_draws=0, **effort)
        ct.save_posterior(posterior, given.out / f"posterior_{number}.nc")
        print(posterior, flush=True)
    return analysis.Run(fit, posterior, given.projections, given.seed)


def main(given: argparse.Namespace) -> int:
    """The exit status: 0, or 3 if a fit or a sample did not converge."""
    scripting.require_writable(given.out)
    study, fits = load(given), {}
    for number in models.MODELS:
        fit = fits[number] = ct.fit(models.ecosystem(study, number))
        print(f"Model {number}: objective {fit.objective:.2f}. {fit.verdict}", *fit.warnings, sep="\n", flush=True)
    made = {"table_1": tables.table_1(fits)}
    ct.save_tables(made, given.out)
    carried = sorted({*analysis.SHOWN, *given.sample})
    if failed := [str(number) for number in carried if not fits[number].converged]:
        print(f"Only Table 1 was written, because these models did not converge: {', '.join(failed)}.", file=sys.stderr)
        return 3

    runs = {number: draw(number, fits[number], given) for number in carried}
    print("Solving reference points and projecting", flush=True)
    made |= {"table_3": tables.table_3(runs), "table_4": tables.table_4(runs), "table_5": tables.table_5(runs)}
    made |= {"sampling": tables.sampling(runs), "strategies": analysis.score_strategies(runs, given.zero_at)}
    made["results"] = tables.results(study, made)
    mark = {"data": "simulated"} if study.simulated else {}
    ct.save_tables({name: table.assign(**mark) for name, table in made.items()}, given.out)
    for number, figure in figures.figures(runs, made["strategies"], study.simulated):
        scripting.write_figure(given.out / f"figure_{number}.png", figure)

    for warning in made["strategies"].attrs["warnings"]:
        print(f"Warning: {warning}")
    shown = made["table_4"].query("weights == 'average' and recruitment == 'dynamic'")
    shown = shown.pivot(index=["quantity", "unit"], columns="model", values="value")
    print(f"\nMedian reference points in {analysis.NOW}\n{shown.to_string(float_format='{:.4g}'.format)}")
    print(f"\nThe tables and figures are in {given.out}.")
    return 0 if made["table_1"]["converged"].all() and made["sampling"]["converged"].all() else 3


if __name__ == "__main__":
    try:
        sys.exit(main(arguments(None)))
    except ct.InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
