"""An assessment together with all that its report has to compute, shared out between two cores."""

from ceattle_py.advice.advise import advise
from ceattle_py.advice.assess import Assessment, assess_with
from ceattle_py.advice.result import Advice
from ceattle_py.assessment.fitting import Progress
from ceattle_py.assessment.result import Fit
from ceattle_py.ecosystem.ecosystem import Ecosystem
from ceattle_py.second_core import Job, SecondCore
from ceattle_py.studies.alternatives import abc_by_rule
from ceattle_py.studies.diagnostics import Diagnostics


def assess_for_report(
    core: SecondCore, ecosystem: Ecosystem, progress: Progress
) -> tuple[Assessment, dict[str, Diagnostics]]:
    """The assessment, and each mode's residuals and weights. Those are work for a core that would wait for advice."""
    studies = dict[str, Job[Diagnostics]]()

    def queue_studies(fit: Fit) -> None:
        studies[fit.mode] = core.submit(_quick_studies, fit)

    assessment = assess_with(core, ecosystem, progress, _advice_with_tables, queue_studies)
    return assessment, {mode: job.result() for mode, job in studies.items()}


def _quick_studies(fit: Fit) -> Diagnostics:
    from ceattle_py.studies.diagnose import WITHOUT_REFITS, diagnose  # Its imports need not delay the first fit.

    return diagnose(fit, WITHOUT_REFITS)


def _advice_with_tables(fit: Fit) -> Advice:
    """The further tables need the solved reference points, which stay in the process that solved them."""
    advice = advise(fit)
    for name in ("catch_options", "catch_effects", "by_scenario", "council_table"):
        getattr(advice, name)
    abc_by_rule(advice)
    return advice
