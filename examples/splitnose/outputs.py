"""The tables and figures of Lee (2017, chapter 2), under her numbers and scenario labels."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

import ceattle_py as ct
from ceattle_py.growth_index import NO_INDEX, OBSERVATIONS, SCENARIOS, error_bands, lost_yield

STATES = dict(enumerate(SCENARIOS, 1))
THESIS_NAMES = {
    "rate[female]": "k_female",
    "rate[male]": "k_male",
    "asymptote[female]": "linf_female",
    "asymptote[male]": "linf_male",
    "b0": "b0",
    "last_ssb": "b2008",
    "msy": "msy",
}


def scenarios(models: list[int], accuracies: list[float]) -> dict[str, list[str | float]]:
    """Those of Table 2.3, and under operating model 5 the degraded indices of Eq. 4."""
    return {STATES[number]: [*SCENARIOS[STATES[number]], *accuracies * (number == 5)] for number in models}


def code(state: str, observation: str) -> str:
    """As in Table 2.3: operating model, observation model, and estimator A (no index) or B."""
    model = list(SCENARIOS).index(state) + 1
    if observation == NO_INDEX or model == 1:
        return f"{model}-0-{'A' if observation == NO_INDEX else 'B'}"
    seen = OBSERVATIONS.index(observation) + 1 if observation in OBSERVATIONS else observation.replace("accuracy_", "a")
    return f"{model}-{seen}-B"


def coded(table: pd.DataFrame) -> pd.DataFrame:
    codes = [code(*pair) for pair in zip(table["state"], table["observation"], strict=True)]
    table = table.assign(scenario=pd.Series(codes, table.index, dtype=str))[["scenario", *table.columns]]
    return table.sort_values("scenario", kind="stable")


def tables(risk: ct.GrowthIndexRisk) -> dict[str, pd.DataFrame]:
    errors, risks, ar1 = coded(risk.errors()), coded(risk.risks()), risk.autoregression
    results = {"index_rho": ar1.correlation, "index_innovation_variance": ar1.innovation_variance}
    results |= {"fits": len(risk.fits), "failed_fits": (risk.fits["failure"] != "").sum()}
    for row in risks.drop(columns=["state", "observation"]).to_dict("records"):
        scenario = row.pop("scenario")
        results |= {f"{key}_{scenario}": value for key, value in row.items()}
    for row in errors[errors["quantity"].isin(THESIS_NAMES)].itertuples():
        results[f"mare_{THESIS_NAMES[row.quantity]}_{row.scenario}"] = row.median_absolute_error
    for number, state in STATES.items():
        without, using = (f"lost_yield_iqr_{code(state, seen)}" for seen in (NO_INDEX, "exact"))
        if results.get(using):
            results[f"lost_yield_iqr_ratio_om{number}"] = results[without] / results[using]

    def wide(column: str) -> pd.DataFrame:
        table = errors.pivot(index="scenario", columns="quantity", values=column)
        return table[list(dict.fromkeys(errors["quantity"]))].reset_index()

    return {
        "results": pd.DataFrame(results.items(), columns=["quantity", "value"]),
        "table_2_1": risk.states,
        "table_2_4": wide("median_absolute_error"),
        "table_2_5": risks,
        "table_s2_2": wide("median_error"),
        "decision_table": coded(risk.decision_table()),
        "estimates": coded(risk.estimates),
        "fits": coded(risk.fits),
    }


def figures(risk: ct.GrowthIndexRisk) -> Iterator[tuple[str, Figure]]:
    run = set(zip(risk.fits["state"], risk.fits["observation"], strict=True))

    def panels(pairs: list[tuple[str, str]]) -> dict[str, tuple[str, str]]:
        return {
            f"{code(state, seen)}: {state}, {'no index' if seen == NO_INDEX else seen}".replace("_", " "): (state, seen)
            for state, seen in pairs
            if (state, seen) in run
        }

    right = panels([(state, seen) for state in SCENARIOS for seen in (NO_INDEX, SCENARIOS[state][0])])
    observed = panels([(STATES[number], seen) for seen in (NO_INDEX, *OBSERVATIONS) for number in (2, 5)])
    degraded = sorted({seen for _, seen in run} - {NO_INDEX, *OBSERVATIONS}, reverse=True)
    blurred = panels([(STATES[5], seen) for seen in (NO_INDEX, "exact", *degraded, "wrong")])
    yield "figure_2_2", error_bands(risk, right)
    yield "figure_2_3", error_bands(risk, right, "recruitment")
    for name, chosen in (("2_4", observed), ("2_5", blurred)):
        for series in ("ssb", "recruitment") if chosen else ():
            yield f"figure_{name}_{series}", error_bands(risk, chosen, series)
    yield "lost_yield", lost_yield(risk)
