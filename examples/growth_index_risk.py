"""Should a growth index go into the assessment of splitnose rockfish? The risk analysis of Lee (2017, chapter 2).

With no data folder, the index and the catch are SIMULATED. docs/growth-index.md compares the results with hers.

python examples/growth_index_risk.py [DATA_DIR] --out DIR
"""

import argparse
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from splitnose import outputs, stock

import ceattle_py as ct
from ceattle_py import growth_index, scripting


def arguments(words: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description="The benefits and risks of a growth index for splitnose rockfish.")
    add = parser.add_argument
    add("data", nargs="?", type=Path, metavar="DATA_DIR", help="the data files; without it, the index is simulated")
    add("--out", type=Path, required=True, metavar="DIR", help="where to write the tables and figures")
    add("--replicates", type=int, default=20, help="for each operating model (%(default)s; the thesis has 100)")
    models = list(outputs.STATES)
    add("--models", type=int, nargs="+", choices=models, default=models, help="the operating models to run (all)")
    add("--accuracies", type=float, nargs="*", default=[0.6], help="of degraded indices under model 5 (0.6)")
    add(
        "--coarse", action="store_true", help="use ages to 30 and lengths to 40 cm, which is quicker but less like hers"
    )
    add("--seed", type=int, default=1, help="of all draws (%(default)s)")
    add("--workers", type=int, help="local processes (one for each core)")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler to run on instead")
    given = parser.parse_args(words)
    if given.seed < 0:
        parser.error("--seed must be at least 0")
    return given


def main(given: argparse.Namespace) -> int:
    """The exit status: 0, or 3 if too many fits failed."""
    scripting.require_writable(given.out)
    if given.data is None:
        print("The growth index and the catch are SIMULATED, because no data folder was given.")
    records = stock.read_records(given.data) if given.data else stock.simulated_records(given.seed)
    risk = ct.growth_index_risk(
        stock.ecosystem(records, stock.COARSE_BINS if given.coarse else stock.THESIS_BINS),
        records.index,
        links=stock.LINKS,
        # The thesis gives its simulated indices the variance of the real one's innovations.
        variance=growth_index.fit_ar1(growth_index.standardised(records.index)).innovation_variance,
        observations=outputs.scenarios(sorted(given.models), given.accuracies),
        progress=partial(print, flush=True),
        **{key: getattr(given, key) for key in ("replicates", "seed", "workers", "scheduler")},
    )
    tables = outputs.tables(risk)
    if given.data is None:
        tables = {
            name: table if name == "results" else table.assign(data="simulated") for name, table in tables.items()
        }
    tables["results"].loc[len(tables["results"])] = "simulated_index", float(given.data is None)
    ct.save_tables(tables, given.out)
    for name, figure in outputs.figures(risk):
        if given.data is None:
            figure.text(0.995, 0.002, "Simulated index and catch", ha="right", va="bottom", fontsize=7)
        scripting.write_figure(given.out / f"{name}.png", figure)
    print(f"{risk}\n\nThe tables and figures are in {given.out}.")
    return 0 if risk.converged else 3


if __name__ == "__main__":
    try:
        sys.exit(main(arguments(None)))
    except ct.InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
