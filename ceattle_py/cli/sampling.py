"""`ceattle sample`."""

from typing import Annotated

import typer

import ceattle_py as ct
from ceattle_py.cli.arguments import FitFile, Out, Seed, Settings, changes, finish, saving


def sample(
    source: FitFile,
    out: Out,
    chains: Annotated[int, typer.Option(help="At least 2. They run side by side, one for each core.")] = 4,
    draws: Annotated[int, typer.Option(help="Draws kept from each chain.")] = 1000,
    warmup: Annotated[int, typer.Option(help="Steps of tuning before those.")] = 500,
    target_acceptance: Annotated[float, typer.Option(help="Raise it toward 1 if draws diverge.")] = 0.85,
    advice_draws: Annotated[int, typer.Option(help="Evenly spaced draws whose advice is solved; 0 for none.")] = 400,
    seed: Seed = 1,
    settings: Settings = None,
) -> None:
    """Sample the posterior of a fit by MCMC.

    The sampler is NUTS. Writes DIR/posterior.nc, with tables of the parameters, the advice and DIC.
    """
    from ceattle_py.cli import show
    from ceattle_py.storage.files import require_writable
    from ceattle_py.studies.criteria import MEANINGS

    require_writable(out)
    fitted = ct.load_fit(source, changes(None, settings))
    show.verdict(fitted)
    with show.progress() as progress:
        posterior = ct.sample(
            fitted,
            chains=chains,
            draws=draws,
            warmup=warmup,
            target_acceptance=target_acceptance,
            advice_draws=advice_draws,
            seed=seed,
            progress=progress,
        )
        progress("scoring the draws for DIC and PPL")
        criteria = ct.criteria(posterior)
    tables = {
        "posterior_parameters": posterior.summary,
        "posterior_advice": posterior.advice,
        "posterior_criteria": criteria,
    }
    with saving(out, "posterior", posterior.record) as folder:
        ct.save_posterior(posterior, folder / "posterior.nc")
        ct.save_tables(tables, folder)
    print(posterior)
    score = criteria.set_index("quantity")["value"]
    dic, error, effective = score[["dic", "dic_se", "effective_parameters"]]
    print(f"DIC {dic:.1f} +/- {error:.1f}, with {effective:.1f} effective parameters.")
    print(f"PPL {score['ppl']:.1f} +/- {score['ppl_se']:.1f}. {MEANINGS['ppl']}.")
    if advice_draws:
        show.frame(posterior.advice[posterior.advice["quantity"].isin(["ssb", "b0", "f_target", "abc_next"])])
    print(f"Wrote {out / 'posterior.nc'}, posterior_parameters.csv, posterior_advice.csv and posterior_criteria.csv.")
    finish(posterior.converged)
