"""Give arrowtooth your own growth function, estimate its response to temperature, and project it under warming.

python examples/own_growth.py [--out DIR]
"""

import argparse
from pathlib import Path

import jax.numpy as jnp
from jax import Array

import ceattle_py as ct


def warm_growth(age: Array, temperature: Array, asymptote: Array, rate: Array, t0: Array, warming: Array) -> Array:
    """Weight [kg]: a von Bertalanffy curve at 2.5 deg C, whose log changes by `warming` for each degree above that.

    Arguments arrive by name and broadcast to (year, sex, age). Using jax.numpy lets the fit differentiate it.
    """
    return asymptote * (1 - jnp.exp(-rate * (age - t0))) ** 3 * jnp.exp(warming * (temperature - 2.5))


def main(out: Path | None) -> None:
    growth = ct.Custom(
        function=warm_growth,
        # A bare number is fixed. Survey biomass and catch are weights, so they bear on `warming`.
        parameters={"asymptote": 7.96, "rate": 0.102, "t0": -0.23, "warming": ct.Parameter(value=0.0, estimate=True)},
        covariates={"temperature": "bottom_temperature"},
    )
    # With no separate projected growth, the fitted function carries on into the future.
    changes = {"species.arrowtooth.growth": growth, "species.arrowtooth.projected_growth": None}
    fit = ct.fit(ct.load(ct.example()).set(changes), mode="multi")
    if not fit.converged:
        raise SystemExit(str(fit.verdict))
    print(fit.parameters.filter(like="arrowtooth.growth", axis="index").to_string())

    future = ct.project(fit, f=ct.advise(fit).f_target)
    print("\nArrowtooth spawning biomass at Ftarget, mean of 2081-2100 (t)")
    late = future["ssb"].sel(species="arrowtooth", year=slice(2081, 2100)).mean("year")
    print(late.to_pandas().to_string(float_format="{:,.0f}".format))

    if out:
        # Files hold no code. Read this one with ct.load_fit(path, functions={"warm_growth": warm_growth}).
        ct.save_fit(fit, out / "fit.nc")
        ct.save_projection(future, out)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Fit and project a growth function of your own.")
    parser.add_argument("--out", type=Path, metavar="DIR", help="save the fit and the projection here")
    main(parser.parse_args().out)
