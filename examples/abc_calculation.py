"""From data to a catch limit: fit the multispecies model, solve for B0 and Ftarget, and take the ABC.

python examples/abc_calculation.py [--out DIR]
"""

import argparse
from pathlib import Path

import ceattle_py as ct


def main(out: Path | None) -> None:
    bering = ct.load(ct.example())
    fit = ct.fit(bering, mode="multi")
    advice = ct.advise(fit)
    if not advice.converged:
        raise SystemExit("\n".join(advice.failures))
    print(fit, advice, sep="\n\n")

    # The ABC is next year's catch at Ftarget, so a projection at that rate gives it again, in each climate.
    future = ct.project(fit, f=advice.f_target)
    print(f"\nCatch at Ftarget in {fit.last_year + 1} (t)")
    print(future["catch"].isel(year=0).to_pandas().to_string(float_format="{:,.0f}".format))

    # Advice settings can change without a new fit.
    cautious = ct.advise(fit.set({"advice.target": 0.6}))
    print("\nABC if the target were 60% of B0 (t)")
    print(cautious.abc_next.to_pandas().to_string(float_format="{:,.0f}".format))

    if out:
        ct.save_fit(fit, out / "fit.nc")
        ct.save_advice(advice, out)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Calculate the ABC of the simulated Bering Sea stocks.")
    parser.add_argument("--out", type=Path, metavar="DIR", help="save the fit and the advice here")
    main(parser.parse_args().out)
