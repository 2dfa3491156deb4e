"""The climate-linked summer flounder models of O'Leary and others (2019). See docs/summer-flounder.md.

python examples/summer_flounder.py [DATA_DIR] --out DIR

DATA_DIR holds model_input.csv and gulf_stream_index.csv. Without it the data are SIMULATED.
"""

import argparse
import sys
from pathlib import Path

import pandas as pd
from flounder import data, figures, models, summaries
from flounder.summaries import Sampled

import ceattle_py as ct
from ceattle_py import plotting, scripting

Results = dict[tuple[str, str], float]
"""Values by model and quantity."""
MAIN = ["QM", "TI", models.SEPARATE_NULL]
PEEL_DRAWS = 400
ABOUT_PPL = "PPL is the posterior mean negative log-likelihood of the data, not the Gelfand-Ghosh loss."
DEFAULTS = {
    "real": {"sample": ",".join(MAIN), "draws": 2500, "warmup": 500, "peels": 7},
    "simulated": {"sample": "QM,TI", "draws": 400, "warmup": 200, "peels": 1},
}


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description="Fit, sample and rank the summer flounder models.")
    add = parser.add_argument
    add("data", nargs="?", type=Path, metavar="DATA_DIR", help="the real data; by default they are simulated")
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for the results")
    add(
        "--fit", default="all", metavar="NAME,...", help="models to fit besides those sampled, or all (default) or none"
    )
    add("--sample", metavar="NAME,...", help="models to sample, or all or none (QM,TI; with data also TI_separate)")
    add("--chains", type=int, default=2, help="for each model (2)")
    add("--draws", type=int, help="kept from each chain (400; with data 2500)")
    add("--warmup", type=int, help="steps of tuning before those (200; with data 500)")
    add("--peels", type=int, help="years in the first sampled model's retrospective (1; with data 7)")
    add("--squared", action="store_true", help="square the second polynomial again, as the authors' code does")
    add("--flat-log-f", action="store_true", help="make the prior of F flat in ln F, not in F as the paper's is")
    add("--survey-month", type=float, default=0.0, help="0 as in the authors' code (default), or 12 as printed")
    add("--seed", type=int, default=1, help="of the chains and the simulated data (1)")
    parser.set_defaults(**DEFAULTS["real" if parser.parse_args().data else "simulated"])
    options = parser.parse_args()
    for name, least in {"chains": 2, "draws": 10, "warmup": 20, "peels": 0, "seed": 0}.items():
        if getattr(options, name) < least:
            parser.error(f"--{name} must be at least {least}")
    if options.peels > (most := data.YEARS[-1] - models.SECOND_BLOCK):
        parser.error(f"--peels must be at most {most}, so that each block of selectivity keeps some data")
    return options


def chosen(text: str) -> list[str]:
    """The named models, with the paper's best and the nulls first."""
    names = {"all": list(models.MODELS), "none": []}.get(text, [name.strip() for name in text.split(",")])
    for name in (name for name in names if name not in models.MODELS):
        raise ct.InputError(f"There is no model '{name}'. {scripting.choices(name, models.MODELS)}")
    return [name for name in dict.fromkeys([*MAIN, *models.MODELS]) if name in names]


def fit_all(forms: dict[str, models.Form], cells: pd.DataFrame, month: float) -> dict[str, ct.Fit]:
    fits: dict[str, ct.Fit] = {}
    for name, form in forms.items():
        fits[name] = models.fit(form, cells, month, start=next(iter(fits.values()), None))
        print(f"{name}: {fits[name].estimates.size} parameters. {fits[name].verdict}", flush=True)
    return fits


def sample(name: str, fit: ct.Fit, options: argparse.Namespace) -> ct.Posterior:
    print(f"\nSampling {name}", flush=True)
    effort = {key: getattr(options, key) for key in ("chains", "draws", "warmup", "seed")}
    posterior = ct.sample(fit, advice_draws=0, **effort)
    print(posterior, flush=True)
    ct.save_posterior(posterior, options.out / name / "posterior.nc")
    ct.save_tables({"posterior_parameters": posterior.summary}, options.out / name)
    return posterior


def report_fits(forms: dict[str, models.Form], fits: dict[str, ct.Fit], out: Path) -> Results:
    facts = {
        name: {"n_parameters": fit.estimates.size, "fit_converged": int(fit.converged)} for name, fit in fits.items()
    }
    rows = [
        {
            "model": name,
            "m_terms": " ".join(form.terms),
            "m_by": " ".join(form.by),
            "recruitment": " ".join(form.effects),
        }
        | facts[name]
        | {"max_gradient": fits[name].verdict.max_gradient}
        for name, form in forms.items()
    ]
    ct.save_tables({"table1_models": pd.DataFrame(rows)}, out)
    return {(name, key): value for name, of_model in facts.items() for key, value in of_model.items()}


def report_posteriors(sampled: dict[str, Sampled], cells: pd.DataFrame, mark: str, out: Path) -> Results:
    table = ct.rank_posteriors({name: run.posterior for name, run in sampled.items()})
    ct.save_tables({"table3_ranking": table}, out)
    shown = table[["model", "delta_ppl", "ppl_se", "delta_dic", "dic_se", "ranked_by", "mean_rank", "converged"]]
    print(f"\n{shown.to_string(index=False, float_format='{:.1f}'.format)}")
    print(ABOUT_PPL)
    labelled = {
        plotting.flagged(name + mark, run.posterior.converged): run for name, run in list(sampled.items())[: len(MAIN)]
    }
    for name, figure in figures.of_posteriors(labelled, cells).items():
        scripting.write_figure(out / f"{name}.png", figure)
    results = {(name, key): x for name, run in sampled.items() for key, x in summaries.quantities(run).items()}
    return results | table.set_index("model")[["delta_ppl", "delta_dic", "mean_rank"]].stack().to_dict()


def report_peels(name: str, whole: Sampled, cells: pd.DataFrame, mark: str, options: argparse.Namespace) -> Results:
    """A peel leaves its later rows unscored. Those years then follow their priors, and the compilation is the same."""
    fit, peels = whole.posterior.fit, options.peels
    effort = {"chains": options.chains, "draws": min(options.draws, PEEL_DRAWS), "warmup": options.warmup}
    parts = [summaries.peel_series(whole.posterior, fit.last_year)]
    for year in range(fit.last_year - 1, fit.last_year - peels - 1, -1):
        print(f"Sampling {name} on the data to {year}", flush=True)
        peel = models.fit(whole.form, cells.assign(fit=cells["year"] <= year), options.survey_month, start=fit)
        parts.append(summaries.peel_series(ct.sample(peel, advice_draws=0, seed=options.seed, **effort), year))
    series = pd.concat(parts, ignore_index=True)
    rho, label = summaries.rho(series), plotting.flagged(name + mark, whole.posterior.converged)
    scripting.write_figure(options.out / "figure6_retrospective.png", figures.retrospective(label, series, rho))
    ct.save_tables({"retrospective": series, "peels": summaries.peel_ends(series)}, options.out)
    results = {(name, "converged_peels"): rho["peels"].min()}
    if rho["peels"].min() < peels:
        print(f"Only {rho['peels'].min()} of {peels} peels converged. Mohn's rho leaves out the others.")
    for quantity in ("f", "recruitment", "ssb"):
        results[name, f"mohn_rho_{quantity}"] = rho.loc[quantity, "full"]
        results[name, f"mohn_rho_over_peel_{quantity}"] = rho.loc[quantity, "peel"]
    return results


def write_results(results: Results, published: pd.Series, simulated: bool, out: Path) -> None:
    # The paper's rho divides by the peel. Its values are not means over peels, so see peels.csv too.
    paper = {(name, key.replace("mohn_rho", "mohn_rho_over_peel")): x for (name, key), x in published.items()}
    rows = [(".".join(key), value, paper.get(key)) for key, value in results.items()]
    table = pd.DataFrame([("simulated", simulated * 1, None), *rows], columns=["quantity", "value", "paper"])
    ct.save_tables({"results": table}, out)
    if len(published):
        ct.save_tables({"table3_paper": summaries.paper_ranking(published)}, out)


def main(options: argparse.Namespace) -> bool:
    """Run everything that the options ask for, and say whether every fit converged."""
    out, to_sample = options.out, chosen(options.sample)
    forms = {name: models.MODELS[name] for name in [*to_sample, *chosen(options.fit)]}
    forms = {name: models.squared(form) if options.squared else form for name, form in forms.items()}
    forms = {name: form._replace(flat_log_f=options.flat_log_f) for name, form in forms.items()}
    if not forms:
        raise ct.InputError("There is nothing to do. Name a model with --fit or --sample.")
    scripting.require_writable(out)
    simulated, published = options.data is None, data.published(options.data)
    cells = data.simulate(options.seed) if simulated else data.read(options.data)
    source = (
        f"All data are SIMULATED, from QM with the slopes {data.PLANTED}." if simulated else f"Data: {options.data}"
    )
    print(source)

    fits, mark = fit_all(forms, cells, options.survey_month), ", simulated data" * simulated
    results = report_fits(forms, fits, out)
    sampled = {name: Sampled.of(forms[name], sample(name, fits[name], options)) for name in to_sample}
    if sampled:
        results |= report_posteriors(sampled, cells, mark, out)
    if sampled and options.peels:
        results |= report_peels(*next(iter(sampled.items())), cells, mark, options)
    write_results(results, published, simulated, out)
    notes = [
        source,
        f"Options: {' '.join(sys.argv[1:])}",
        *(f"{name}: {run.posterior}" for name, run in sampled.items()),
    ]
    notes.append(ABOUT_PPL)
    scripting.write_text(out / "notes.txt", "\n\n".join(notes) + "\n")

    print(f"\nWrote {out / 'results.csv'}, with the tables and figures beside it.")
    if short := [name for name, run in sampled.items() if not run.posterior.converged]:
        print(f"The chains of {', '.join(short)} did NOT pass their checks. Raise --draws before using their values.")
    return all(fit.converged for fit in fits.values())


if __name__ == "__main__":
    try:
        sys.exit(0 if main(arguments()) else 3)
    except ct.InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
