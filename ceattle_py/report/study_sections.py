"""The figures and summary tables of diagnostics, in order, with their captions."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from ceattle_py.report import influence, refits, residuals, states
from ceattle_py.report.sections import Section
from ceattle_py.report.sources import listed
from ceattle_py.studies.diagnostics import Diagnostics


class Summary(NamedTuple):
    """A table of the diagnostics that is short enough to print, or of which the first `most` rows are."""

    table: str
    title: str
    caption: str
    most: int | None = None


def _in(table: str, column: str) -> Callable[[Diagnostics], list[str]]:
    return partial(listed, name=table, column=column)


STUDIES: tuple[Section | Summary, ...] = (
    Section(
        "Index residuals",
        "One-step-ahead residuals. If the model is right they have no runs, and 95% lie between the dashed lines.",
        residuals.index_residuals,
        residuals.index_fleets,
    ),
    *(
        Section(
            f"Residuals of {words} at age",
            "One-step-ahead residuals. Area shows size, up to 4 SD, on each panel's own scale. A column of one colour "
            "is a year effect, a row a change of selectivity, and a diagonal a cohort that the model misses.",
            residuals.age_bubbles,
            partial(residuals.age_series, kind=kind),
            per_page=8,
        )
        for kind, words in (("catch", "catches"), ("index", "indices"))
    ),
    Section(
        "Process residuals",
        "The errors of one joint draw of the states given the data, each in its own SD, with any correlation across "
        "ages taken out. If the model is right they have no pattern. Another seed gives another draw, so trust only "
        "what several show.",
        states.process_residuals,
        states.residual_owners,
        per_page=8,
    ),
    Section(
        "Composition residuals",
        "One-step-ahead residuals, each given the bins before it, so the last bin has none. Area shows size, up to 4 "
        "SD, on each panel's own scale. Diagonal streaks are cohorts that the model misses.",
        residuals.bubbles,
        residuals.composition_sets,
        per_page=6,
    ),
    Section(
        "Residuals of stomachs by length",
        "One-step-ahead residuals, each prey's given those before it in its sample. Other food comes last, and has "
        "none. If the model is right, the thin bars end near the dashed lines.",
        residuals.stomach_residuals,
        _in("stomach_residuals", "predator"),
    ),
    Section(
        "Normal quantiles of residuals",
        "Points follow the line if the errors are as assumed. A steeper run means that the data have too much weight.",
        residuals.residual_quantiles,
        _in("residuals", "fleet"),
    ),
    Summary(
        "residual_tests",
        "Tests of residuals",
        "SDNR is their root mean square, which should be near 1. A small p-value rejects normality (Shapiro-Wilk), or "
        "independence from the year before. For stomachs, numbers and recruits, the fleet is the species.",
    ),
    Summary(
        "weights",
        "Composition weights",
        "The multiplier on each fleet's sample sizes, as it is and as each method would set it.",
    ),
    Section(
        "Retrospective peels",
        "Refits with the last years removed. The band is the full fit's 95% interval.",
        refits.retrospective,
        _in("retrospective_series", "species"),
        per_page=4,
    ),
    Summary(
        "retrospective",
        "Mohn's rho",
        "The mean over converged peels of (peel - full) / full in the peel's last year. It is blank where no peel "
        "converged, or none changed the quantity.",
    ),
    Section(
        "Forecasts of the indices",
        "Each peel, projected under the real catches, against observations it did not see. Bars are 95% intervals.",
        refits.forecast_skill,
        _in("forecast", "fleet"),
    ),
    Summary(
        "forecast_skill",
        "Forecast skill",
        "MASE is the forecasts' mean absolute log error over that of repeating the last observation, so below 1 is "
        "skill. The horizon is in years.",
    ),
    Section(
        "Jitter",
        "Searches from random starting points. A run below zero on the left found a better optimum than the fit.",
        lambda diagnostics, _: refits.jitter(diagnostics),
        lambda diagnostics: listed(diagnostics, "jitter", "run")[:1],
    ),
    Summary(
        "jitter", "Jitter runs", "The difference is the run's objective minus the fit's. The file has every run.", 20
    ),
    Section(
        "Likelihood profiles",
        "The change from the fit when one parameter is held and the rest are refitted, for the sources that change "
        "most. The total crosses the dashed line at the 95% limits. Sources with opposite slopes disagree.",
        lambda diagnostics, names: influence.likelihood_profile(diagnostics, names[0]),
        _in("profile", "parameter"),
        per_page=1,
    ),
    Section(
        "Leaving out each survey",
        "Refits without one survey's index and compositions. The band is the full fit's 95% interval.",
        refits.leave_out,
        _in("leave_out", "species"),
        per_page=4,
    ),
    Section(
        "Self-test",
        "Relative errors of converged refits to data simulated from the fit.",
        refits.self_test,
        _in("self_test", "species"),
        per_page=4,
    ),
    Summary(
        "self_test_summary",
        "Self-test in the last year",
        "The median relative error, and the share of 95% intervals that cover the truth. Both are blank where no "
        "refit changed the quantity.",
    ),
    Section(
        "Sensitivity of the advice",
        "The linear response to a change in each fixed input, largest first. Bars let the estimates adjust, as a new "
        "fit would. Ticks hold them as they are.",
        influence.sensitivities,
        influence.sensitive_species,
        per_page=3,
    ),
    Summary(
        "sensitivity", "Largest sensitivities", "The percentage change in the advice. The file has every input.", 15
    ),
)
