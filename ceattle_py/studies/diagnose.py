"""All the diagnostics of a fit, or a choice of them."""

from collections.abc import Callable, Sequence
from typing import Any

from ceattle_py.assessment.fitting import Progress, quiet
from ceattle_py.assessment.result import Fit
from ceattle_py.ecosystem import limits
from ceattle_py.errors import InputError, choices
from ceattle_py.studies.diagnostics import Diagnostics
from ceattle_py.studies.look_ahead import Listing, looking_ahead
from ceattle_py.studies.profile import Profiles, profile
from ceattle_py.studies.residuals import residuals
from ceattle_py.studies.retrospective import retrospective
from ceattle_py.studies.runner import Runner
from ceattle_py.studies.self_test import self_test
from ceattle_py.studies.sensitivity import sensitivity
from ceattle_py.studies.stability import jitter, leave_out
from ceattle_py.studies.weighting import weights

STUDIES = ("residuals", "weights", "retrospective", "jitter", "profile", "leave_out", "self_test", "sensitivity")
WITHOUT_REFITS = STUDIES[:2]
REFITTING = ("retrospective", "leave_out", "profile", "jitter", "self_test")
ORDER = (*REFITTING[:3], *WITHOUT_REFITS, "sensitivity", *REFITTING[3:])
"""Short refits first show whether workers are worth starting. Those take the long ones while the rest is done here."""


def diagnose(
    fit: Fit,
    studies: str | Sequence[str] = STUDIES,
    *,
    peels: int = 5,
    jitters: int = 10,
    replicates: int = 20,
    profiles: Profiles = (),
    seed: int = 1,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress = quiet,
) -> Diagnostics:
    """Run diagnostic studies. Every refit is the fit's own model, apart from the one change that the study makes.

    Parameters
    ----------
    studies : any of residuals, weights, retrospective, jitter, profile, leave_out, self_test and sensitivity
    peels, jitters, replicates : the number of refits in the retrospective, the jitter and the self-test
    profiles : parameters to profile, by name or as {name: values}. The default is each species' mean recruitment
    workers : processes for the refits. By default all cores are used when a study is long enough
    scheduler : a Dask client or its address, to run them there instead
    """
    names, runner = (
        [studies] if isinstance(studies, str) else list(dict.fromkeys(studies)),
        Runner(workers, progress, scheduler),
    )
    limits.require_count("seed", seed, 0)
    for study, name, count in (("jitter", "jitters", jitters), ("self_test", "replicates", replicates)):
        if study in names:
            limits.require_count(name, count, 1, limits.REFITS)
    for name in [name for name in names if name not in STUDIES] or [""] * (not names):
        raise InputError(f"There is no study '{name}'. {choices(name, STUDIES)}")
    if profiles and "profile" not in names:
        raise InputError("profiles: are given, but the profile study is not chosen. Add it, or leave them out.")

    def jobs(runner: Runner) -> dict[str, Callable[[], Diagnostics]]:
        return {
            "residuals": lambda: residuals(fit, seed),
            "weights": lambda: weights(fit),
            "retrospective": lambda: retrospective(fit, runner, peels),
            "jitter": lambda: jitter(fit, runner, jitters, seed),
            "profile": lambda: profile(fit, runner, profiles),
            "leave_out": lambda: leave_out(fit, runner),
            "self_test": lambda: self_test(fit, runner, replicates, seed),
            "sensitivity": lambda: sensitivity(fit, runner),
        }

    # A dry run first, so that a bad argument to a late study does not waste the early ones.
    listing, in_order = Listing(), sorted(names, key=ORDER.index)
    for name in (name for name in in_order if name in REFITTING):
        jobs(listing)[name]()
    done = {}
    with looking_ahead(runner, fit, listing) as ahead:
        for name in in_order:
            if name in WITHOUT_REFITS:
                progress(name)
            done[name] = jobs(ahead)[name]()
    return Diagnostics.joined([done[name] for name in names])
