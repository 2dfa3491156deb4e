"""The values of the advice table, with the reason for each that does not count."""

from collections.abc import Iterator

import numpy as np

from ceattle_py.advice import food_web, summary
from ceattle_py.advice.catch_limits import ofl_rows, why_unfished
from ceattle_py.advice.rules import UnsolvedRule
from ceattle_py.advice.solved_points import References
from ceattle_py.advice.summary import QUANTITIES, Rows
from ceattle_py.advice.targets import Targets
from ceattle_py.projection.paths import unsolved_years
from ceattle_py.projection.projector import BOUNDLESS, Projector

FROM_ABC = ("f_abc", "abc_next", "abc_next2", "ssb_next", "ssb_next2")
FROM_TARGET = ("b_target", "target_ratio", "lowest_ratio", "floor_binds", "f_target", "target_yield", "long_run_yield")
EVERYTHING = ("b0", "ssb_over_b0", *FROM_TARGET, *FROM_ABC)
Reasons = dict[tuple[str, int], str]


def advice_rows(references: References) -> Rows:
    """The quantities of the advice table, whether or not they count.

    It leaves out the OFLs, which so have no standard errors: F35% would have to be followed in every direction.
    """
    rows = summary.status_rows(references.projector) | summary.reference_rows(references)
    try:
        return rows | summary.abc_rows(references)
    except UnsolvedRule:
        return rows | dict.fromkeys(FROM_ABC, np.full(references.b0.size, np.nan))


def checked_rows(references: References, *, ofls: bool = True) -> tuple[Rows, Reasons, list[str]]:
    """The advice with NaN for each value that does not count, the reason for each, and the failures among those."""
    projector, rows = references.projector, advice_rows(references)
    failures, names = projector.failures(), projector.groups.names
    reasons: Reasons = {}
    for key, row in rows.items():
        reason = "its harvest rule has no reference point" if key in FROM_ABC else "the species has no such age"
        reasons |= {(key, int(species)): reason for species in np.flatnonzero(np.isnan(row))}
    reasons |= {(key, species): BOUNDLESS for key in EVERYTHING for species in projector.boundless}
    try:
        summary.abc_harvest(references, projector)
    except UnsolvedRule as error:
        failures += error.problems
    for keys, species, reason, failed in _unsolved(projector, references.targets, rows):
        reasons |= {(key, species): reason for key in keys}
        if failed:
            quantity = "The ABC" if keys is FROM_ABC else "Ftarget"
            failures.append(f"{quantity} of {names[species]} was not found: {reason}.")
    if references.targets.collapse.lost:
        failures.insert(0, food_web.explained(projector, references.targets.b0))
    for paths in () if projector.boundless else (references.never_fished, references.at_target):
        failures += unsolved_years(references.targets.projector, paths)
    shown = {}
    for key in (key for key in QUANTITIES if key in rows):
        blank = [(key, species) in reasons for species in range(len(names))]
        shown[key] = np.where(blank, np.nan, rows[key])
    if ofls:
        limits, without_limit = ofl_rows(references, shown["abc_next"])
        shown, reasons = shown | limits, reasons | without_limit
    return shown, reasons, list(dict.fromkeys(failures))


def _unsolved(projector: Projector, targets: Targets, rows: Rows) -> Iterator[tuple[tuple[str, ...], int, str, bool]]:
    """The quantities that have no value, their species, the reason, and whether that is a failure."""
    by_rule, eaten = projector.settings.advice.abc == "harvest_rule", targets.collapse.eaten
    for species in (species for species in range(len(projector.recruits)) if species not in projector.boundless):
        if not projector.modelled[species]:
            yield EVERYTHING, species, "its numbers are given", False
        elif species in eaten:  # One failure speaks for them all.
            yield EVERYTHING[: -len(FROM_ABC)] if by_rule else EVERYTHING, species, food_web.REASON, False
        elif not projector.fished[species]:
            keys = tuple(key for key in EVERYTHING[1:] if not key.startswith("ssb"))
            yield keys, species, why_unfished(projector, species), False
        elif not rows["b0"][species] > 1e-3 * rows["ssb"][species]:
            yield EVERYTHING, species, "it dies out even without fishing", True
        elif species in targets.unsolved:
            yield FROM_TARGET if by_rule else (*FROM_TARGET, *FROM_ABC), species, targets.unsolved[species], True
        elif rows["f_abc"][species] >= projector.settings.projection.max_f:
            yield FROM_ABC, species, "next year's stock cannot supply it, even at projection.max_f", True
