"""What single-species management does to stocks that eat each other in a warming sea, with and without a catch cap.

The truth is the multispecies fit to the SIMULATED Bering Sea example. Run it again to resume or to add replicates.

python examples/single_species_management.py --out DIR [--replicates N] [--years N]
"""

import argparse
from pathlib import Path

import ceattle_py as ct
from ceattle_py import plotting

CAP = 2e6  # t, on the catch of all species together
TIER_3 = {"rule": "tier3", "interval": 2, "implementation_sd": 0.05}
STRATEGIES = {
    "single-species": TIER_3 | {"mode": "single"},
    "single-species, capped": TIER_3 | {"mode": "single", "cap": CAP},
    "multispecies": TIER_3 | {"mode": "multi"},
}


def main(out: Path, replicates: int, years: int) -> None:
    truth = ct.fit(ct.load(ct.example()), mode="multi")
    evaluation = ct.mse(truth, STRATEGIES, years=years, replicates=replicates, scenarios=["high_warming"], out=out)
    ct.save_evaluation(evaluation, out)
    plotting.trade_offs(evaluation).savefig(out / "trade_offs.png", dpi=120)
    plotting.strategy_paths(evaluation).savefig(out / "paths.png", dpi=120)

    scores = evaluation.scores()
    last = scores[scores["period"] == scores.query("metric == 'status'")["period"].iloc[-1]]
    shown = last.query("metric in ['catch', 'status', 'p_overfished', 'ssb_error']")
    print(f"All data are simulated. Medians over {replicates} replicates, in {last['period'].iloc[0]}:")
    print(shown.pivot_table("value", ["species", "strategy"], "metric", sort=False).round(2).to_string())
    print(evaluation.fits.to_string(index=False), *evaluation.failures, sep="\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Manage a simulated multispecies system one species at a time.")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder for the results")
    parser.add_argument("--replicates", type=int, default=20)
    parser.add_argument("--years", type=int, default=30)
    main(**vars(parser.parse_args()))
