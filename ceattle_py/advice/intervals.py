"""Standard errors and 95% limits of the advice, from the error in the fit and in the curves fitted after it.

Ftarget is set by whichever binds first, the target or the floor in some year, so it is a kinked function of the
parameters. Each ratio of fished to unfished spawning biomass is smooth, though. So only those ratios, and the advice at
given rates, are taken as straight lines, and the rates are solved again at many draws. The curves are too uncertain for
a straight line even so, and each draw of them is projected in full.
"""

from collections.abc import Callable, Iterator, Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.special
import scipy.stats

from ceattle_py.advice.directions import by_species, parted, sparing_schedules
from ceattle_py.advice.solved_points import References
from ceattle_py.advice.targets import Targets, solve_targets, stage_members
from ceattle_py.advice.uncertainty import CURVE_TERMS, covariance_root
from ceattle_py.arrays import safe_ratio
from ceattle_py.assessment.result import Fit
from ceattle_py.findings import Finding
from ceattle_py.inference.curvature import evaluate_all
from ceattle_py.inference.estimate import single_threaded_algebra
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.projection.projector import Harvest

FIT_STEP, RATE_STEP = 1e-3, 1e-5
"""Of a difference: in standard deviations, and in ln F."""
CURVE_DRAWS, DRAWS = 64, 4096
"""The draws of the fit are shared out among those of the curves."""
MOST_FOLLOWED, SKETCH = 4000, 200
"""Each direction costs a hindcast and a projection. Above the first count of estimates x seasons, there are fewer."""
HINDCASTS_AT_ONCE = 32
"""They are found on threads, and held until they have been projected."""
IDLE_SHARE = 0.01
"""The share of a standard error under which directions count as idle. It is a part in 10,000 of the variance."""
MOST_STEPS = 12
CLOSE = 1e-3
"""A margin from which one linear step reaches the root."""
MOST_UNSOLVED = 0.25
"""The share of draws without a value at which a quantity's error is withheld."""
FEW_UNSOLVED = 0.025
"""A share that would all fit in one tail of a 95% interval."""
Rows = Mapping[str, np.ndarray]
Quantities = Callable[[References], Rows]


@dataclass(frozen=True, eq=False)
class Intervals:
    """By quantity and species. Only what the rates or curves bear on has limits: the rest follow from their `se`."""

    se: Rows = field(default_factory=dict)
    lower: Rows = field(default_factory=dict)
    upper: Rows = field(default_factory=dict)
    findings: tuple[Finding, ...] = ()

    def with_limits(self, table: pd.DataFrame) -> pd.DataFrame:
        """An advice table with these limits in place of its own, in the rows that have a standard error."""
        cells = list(zip(table["quantity"], pd.factorize(table["species"])[0], strict=True))
        limits = {}
        for side, rows in (("lower", self.lower), ("upper", self.upper)):
            drawn = np.array([rows[key][species] if key in rows else np.nan for key, species in cells])
            limits[side] = np.where(np.isnan(drawn) | table["se"].isna(), table[side], drawn)
        return table.assign(**limits)


class _Smooth(NamedTuple):
    """What has no kink at given rates, or changes in it along leading axes.

    Attributes
    ----------
    ratios : (..., stage, species, 1 + year) fished over unfished spawning biomass: in the long run, then in each year
    values : (..., quantity, species)
    """

    ratios: np.ndarray
    values: np.ndarray

    def slopes(self, moved: "list[_Smooth]", step: float) -> "_Smooth":
        return _Smooth._make(
            (np.reshape([other[part] for other in moved], (-1, *here.shape)) - here) / step
            for part, here in enumerate(self)
        )


class _Stocks:
    """One hindcast and set of curves, to fish at any (stage, species) rates. `like` says which rates are solved for."""

    def __init__(self, references: References, like: Targets) -> None:
        self.references, self.like, self.projector = references, like, references.projector
        self.rates = np.array([root.f for root in like.stages])
        self.solved = np.array([[species in root.solved for species in range(root.f.size)] for root in like.stages])
        self._never_fished = self.projector.run(Harvest(0.0))

    def fished(self, rates: np.ndarray) -> tuple[References, np.ndarray]:
        """The references that would hold if these were the roots, and the ratios of `_Smooth`."""
        projector, settings = self.projector, self.references.settings
        last = projector.run(Harvest(rates[-1]), at_age=True)
        ssb = np.array([*(projector.run(Harvest(f)).ssb[0] for f in rates[:-1]), last.ssb[0]])
        unfished = np.zeros(ssb.shape[1:])
        for joining, before in zip(stage_members(projector), [self._never_fished.ssb[0], *ssb[:-1]], strict=True):
            unfished[:, joining] = before[:, joining]
        held = copy(self.references)
        roots = [replace(root, f=f) for root, f in zip(self.like.stages, rates, strict=True)]
        held.targets = Targets(roots, unfished, projector)
        held.at_target, held.never_fished = last, self._never_fished
        yearly = safe_ratio(ssb, unfished).swapaxes(1, 2)
        lasting = yearly[..., -settings.advice.target_years :].mean(axis=-1, keepdims=True)
        return held, np.concatenate([lasting, yearly], axis=-1)

    def margins(self, ratios: np.ndarray) -> np.ndarray:
        """(..., solved rate, 1 + year) by how much the ratios clear the target, and then the floor."""
        settings, goals = self.references.settings, np.empty(ratios.shape[-2:])
        target, floor = np.array([settings.goal(name) for name in settings.species]).T
        goals[:, 0], goals[:, 1:] = target, np.where(floor > 0, floor, -np.inf)[:, None]
        return (ratios - goals)[..., self.solved, :]

    def moved(self, rates: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """The rates after a step in the logarithm of each that is solved for."""
        moved = rates.copy()
        moved[self.solved] *= np.exp(steps)
        return moved


class _Tangent:
    """The smooth parts of some stocks' advice near some rates, with their `slopes` on each ln F that is solved for."""

    def __init__(self, stocks: _Stocks, rates: np.ndarray, quantities: Quantities, checked: Quantities) -> None:
        held, ratios = stocks.fished(rates)
        rows, counted = quantities(held), checked(held)
        self.stocks, self.keys, self.here = stocks, list(rows), _Smooth(ratios, np.array(list(rows.values())))
        self.counts = np.isfinite([counted.get(key, row) for key, row in rows.items()])
        steps = RATE_STEP * np.eye(stocks.solved.sum())
        moved = [_smooth(stocks, stocks.moved(rates, step), quantities) for step in steps]
        self.slopes = self.here.slopes(moved, RATE_STEP)

    def steps(self, margins: np.ndarray) -> np.ndarray:
        return closing_steps(margins, self.slopes.ratios[:, self.stocks.solved].transpose(1, 2, 0))

    def solved_at(self, shifts: _Smooth) -> np.ndarray:
        """(draw, quantity, species) values, or NaN, when the ratios and the logarithms of the values are shifted."""
        ratios = self.here.ratios + shifts.ratios
        steps = self.steps(self.stocks.margins(ratios))
        logs = shifts.values + np.tensordot(steps, safe_ratio(self.slopes.values, self.here.values), 1)
        values = self.here.values * np.exp(np.minimum(logs, 50))
        # This one has a kink of its own, where the lowest year changes.
        yearly = ratios[:, -1, :, 1:] + np.tensordot(steps, self.slopes.ratios[:, -1, :, 1:], 1)
        values[:, self.keys.index("lowest_ratio")] = np.maximum(yearly.min(axis=-1), 0)
        return np.where(self.counts, values, np.nan)


def closing_steps(margins: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """The (draw, rate) steps after which each rate's smallest margin is 0, or NaN in a draw where none are found.

    `margins` are (draw, rate, constraint), and `slopes` (rate, constraint, rate stepped). This is Newton's method,
    which is exact once it has found the constraints that bind.
    """
    steps, rates, slopes = np.zeros(margins.shape[:2]), np.arange(len(slopes)), np.nan_to_num(slopes)
    by_step = slopes.reshape(np.prod(slopes.shape[:2]), len(slopes)).T
    for _ in range(MOST_STEPS):
        left = margins + (steps @ by_step).reshape(margins.shape)
        gaps = left.min(axis=-1)
        unsettled = ~(np.abs(gaps) < 1e-9).all(axis=-1)
        if not unsettled.any():
            break
        binding = slopes[rates, left[unsettled].argmin(axis=-1)]
        try:
            steps[unsettled] -= np.linalg.solve(binding, gaps[unsettled, :, None])[..., 0]
        except np.linalg.LinAlgError:  # Some margin does not answer to any rate.
            steps[unsettled] -= (np.linalg.pinv(binding) @ gaps[unsettled, :, None])[..., 0]
    return np.where(unsettled[:, None], np.nan, steps)


def intervals(fit: Fit, references: References, quantities: Quantities, checked: Quantities) -> Intervals:
    """Of the `quantities`. `checked` gives the same, with NaN for any that was not solved."""
    with single_threaded_algebra(), np.errstate(invalid="ignore", over="ignore"):
        stocks = _Stocks(_beside(references, references.hindcast), references.targets)
        centre = _Tangent(stocks, stocks.rates, quantities, checked)
        of_the_fit, notes = _fit_slopes(fit, centre.here, references, quantities)
        curves = [_at_curves(centre, references, errors, quantities, checked) for errors in _curve_errors(references)]
        tangents, here = curves or [centre], centre.here.values
        shifts = _shifts(of_the_fit._replace(values=safe_ratio(of_the_fit.values, here)), len(tangents))
        draws = np.concatenate([tangent.solved_at(shift) for tangent, shift in zip(tangents, shifts, strict=True)])
        drawn = np.any([_differs(tangent, here) for tangent in tangents], axis=0) & centre.counts
        unsolved = np.isnan(draws).mean(axis=0) * drawn
        se, lower, upper = _spread(draws, here, drawn & (unsolved < MOST_UNSOLVED))
        se = np.where(drawn, se, np.linalg.norm(of_the_fit.values, axis=0))
    # What no estimate bears on, or a constraint holds, has no standard error, which is not the same as one of 0.
    se = np.where(se > 1e-4 * np.abs(here), se, np.nan)
    columns = [dict(zip(centre.keys, column, strict=True)) for column in (se, lower, upper)]
    return Intervals(columns[0], columns[1], columns[2], (*_warnings(unsolved, fit.ecosystem.species), *notes))


def _beside(references: References, hindcast: Hindcast, curve_errors: np.ndarray | None = None) -> References:
    """Over the years in which `references` settled. Per-recruit rates take one linear step from theirs."""
    settled = references.targets.projector
    return References(hindcast, settled.future, references, curve_errors, like=settled)


def _smooth(stocks: _Stocks, rates: np.ndarray, quantities: Quantities) -> _Smooth:
    held, ratios = stocks.fished(rates)
    return _Smooth(ratios, np.array(list(quantities(held).values())))


def _fit_slopes(
    fit: Fit, here: _Smooth, references: References, quantities: Quantities
) -> tuple[_Smooth, list[Finding]]:
    """Along as few directions as hold all of the covariance that matters."""

    def along(directions: np.ndarray) -> _Smooth:
        return here.slopes(list(_along_the_fit(fit, directions, references, quantities)), FIT_STEP)

    def sparing(directions: np.ndarray) -> np.ndarray:
        return sparing_schedules(fit, references.targets.projector, directions)

    root, most = covariance_root(fit), MOST_FOLLOWED // fit.ecosystem.settings.seasons.count
    acting, idle = parted(fit, references.hindcast, root, most)
    if len(idle):
        # A rule on dynamic B0, for one, reads the whole history. Two mixtures of the idle directions would show it.
        slopes = along(sparing(acting))
        if _negligible(along(_two_mixtures(len(idle)) @ idle), slopes, here):
            return slopes, []
    if (parts := by_species(fit)) and max(map(len, parts)) <= most:
        parts = list(map(sparing, parts))
        slopes, weights = _side_by_side(along, parts), _two_mixtures(sum(map(len, parts)))
        # A cap on the total catch, for one, ties the species together. Two mixtures would show that too.
        mixed = along(weights @ np.concatenate(parts))
        missed = _Smooth._make(mix - np.tensordot(weights, part, 1) for mix, part in zip(mixed, slopes, strict=True))
        if _negligible(missed, slopes, here):
            return slopes, []
    directions, notes = _directions(root, most)
    return along(sparing(directions)), notes


def _two_mixtures(count: int) -> np.ndarray:
    return np.random.default_rng(4).standard_normal((2, count))


def _negligible(missed: _Smooth, slopes: _Smooth, here: _Smooth) -> bool:
    return not any(
        (np.abs(change) > IDLE_SHARE * np.linalg.norm(seen, axis=0) + 1e-6 * np.abs(value)).any()
        for change, seen, value in zip(missed, slopes, here, strict=True)
    )


def _side_by_side(along: Callable[[np.ndarray], _Smooth], parts: list[np.ndarray]) -> _Smooth:
    """The slopes along each species' directions in turn, if those move no other species. All step at once."""
    together = np.zeros((max(map(len, parts)), parts[0].shape[1]))
    for part in parts:
        together[: len(part)] += part
    species = np.repeat(np.arange(len(parts)), list(map(len, parts)))
    step = np.concatenate([np.arange(len(part)) for part in parts])

    def separated(slopes: np.ndarray) -> np.ndarray:
        apart = np.zeros((step.size, *slopes.shape[1:]))
        apart[np.arange(step.size), :, species] = slopes[step, :, species]
        return apart

    return _Smooth._make(map(separated, along(together)))


def _directions(root: np.ndarray, most: int) -> tuple[np.ndarray, list[Finding]]:
    """(direction, estimate) steps whose outer products sum to the covariance, or for a large model do so on average."""
    if root.shape[1] <= most:
        return root.T, []
    text = (
        f"The errors of the advice come from {SKETCH} random mixtures of its {root.shape[1]:,} estimates, so each is "
        f"itself uncertain by about {(2 * SKETCH) ** -0.5:.0%}."
    )
    return sketched(root, SKETCH).T, [Finding("note", text)]


def sketched(root: np.ndarray, count: int) -> np.ndarray:
    """`count` orthogonal mixtures S of the columns of R, always the same, so that S S' is R R' on average."""
    mixtures, _ = np.linalg.qr(np.random.default_rng(3).standard_normal((root.shape[1], count)))
    return root @ mixtures * np.sqrt(root.shape[1] / mixtures.shape[1])


def _along_the_fit(
    fit: Fit, directions: np.ndarray, references: References, quantities: Quantities
) -> Iterator[_Smooth]:
    """After a small step of the estimates in each direction, with the rates held."""
    estimates, free = fit.estimates, fit.estimates.free

    def moved(direction: np.ndarray) -> Hindcast:
        return Hindcast.at(fit.model, estimates.expand(free + FIT_STEP * direction), like=references.hindcast)

    for first in range(0, len(directions), HINDCASTS_AT_ONCE):
        for hindcast in evaluate_all(moved, directions[first : first + HINDCASTS_AT_ONCE]):
            stocks = _Stocks(_beside(references, hindcast), references.targets)
            yield _smooth(stocks, stocks.rates, quantities)


def _even_normals(count: int, size: int, seed: int) -> np.ndarray:
    """(count, size) standard normal values that are spread more evenly than random ones, and never change."""
    uniform = scipy.stats.qmc.Sobol(size, seed=seed).random(count)
    return scipy.special.ndtri(np.clip(uniform, 1e-9, None))


def _curve_errors(references: References) -> np.ndarray:
    """(draw, species, term). There are no draws if every curve was estimated in the fit."""
    used = np.zeros((len(references.projector.recruits), CURVE_TERMS), dtype=bool)
    for species, recruits in enumerate(references.projector.recruits.values()):
        used[species, list(recruits.uncertain_terms)] = True
    errors = np.zeros((CURVE_DRAWS * used.any(), *used.shape))
    if used.any():
        errors[:, used] = _even_normals(CURVE_DRAWS, used.sum(), seed=1)
    return errors


def _at_curves(
    centre: _Tangent, references: References, errors: np.ndarray, quantities: Quantities, checked: Quantities
) -> _Tangent:
    """At the roots for one draw of the curves: reached from the centre's by its slopes, or else by a full search."""
    drawn = _beside(references, references.hindcast, errors)
    stocks = _Stocks(drawn, references.targets)
    rates, alike = stocks.rates, drawn.projector.boundless == references.projector.boundless
    for _ in range(MOST_STEPS if alike and not any(root.unsolved for root in stocks.like.stages) else 0):
        margins = stocks.margins(stocks.fished(rates)[1])
        rates = stocks.moved(rates, centre.steps(margins[None])[0])
        if not (rates < drawn.settings.projection.max_f).all():
            break
        if (np.abs(margins.min(axis=-1)) < CLOSE).all():
            return _Tangent(stocks, rates, quantities, checked)
    stocks = _Stocks(drawn, solve_targets(drawn.projector))
    return _Tangent(stocks, stocks.rates, quantities, checked)


def _shifts(slopes: _Smooth, parts: int) -> Iterator[_Smooth]:
    """Normal draws, in equal parts, of what has these slopes along directions of one standard deviation."""
    joined = np.column_stack([part.reshape(len(part), np.prod(part.shape[1:])) for part in slopes])
    # Even spreading works best in the first few dimensions, so the directions that matter most are put there.
    _, sizes, directions = np.linalg.svd(np.where(np.isfinite(joined), joined, 0.0), full_matrices=False)
    # The sign of each is arbitrary, and rounding could flip it. That would move the errors by a percent or two.
    signs = np.sign(directions @ np.random.default_rng(5).standard_normal(directions.shape[1]))
    root = ((signs * sizes)[:, None] * directions)[sizes > 1e-6]
    normals = _even_normals(DRAWS, len(root), seed=2) if len(root) else np.zeros((DRAWS, 0))
    for some in np.split(normals, parts):
        ratios, values = np.split(some @ root, [np.prod(slopes.ratios.shape[1:])], axis=1)
        yield _Smooth(ratios.reshape(-1, *slopes.ratios.shape[1:]), values.reshape(-1, *slopes.values.shape[1:]))


def _differs(tangent: _Tangent, here: np.ndarray) -> np.ndarray:
    """Which values the rates or this draw of the curves bear on."""
    moves = np.abs([tangent.here.values - here, *tangent.slopes.values])
    return ~(moves <= 1e-8 * np.abs(here)).all(axis=0)


def _spread(draws: np.ndarray, here: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The standard errors and the two limits of the `wanted` values.

    The error is read from the 10% and 90% points, because a curve with little density dependence gives a huge B0.
    """
    spread = np.full((3, *here.shape), np.nan)
    if wanted.any():
        lower, low, high, upper = np.nanquantile(draws[:, wanted], [0.025, 0.1, 0.9, 0.975], axis=0)
        value = here[wanted]
        width = np.where(low > 0, value * np.log(safe_ratio(high, low) + 1e-300), high - low)
        spread[:, wanted] = width / (2 * scipy.special.ndtri(0.9)), np.minimum(lower, value), np.maximum(upper, value)
    return spread


def _warnings(unsolved: np.ndarray, names: list[str]) -> Iterator[Finding]:
    """`unsolved` is the (quantity, species) share of draws with no value."""
    for name, share in zip(names, unsolved.max(axis=0), strict=True):
        result = "those errors and limits are left blank"
        if share < MOST_UNSOLVED:
            result = "its errors and limits come from the rest, and may be too narrow"
        text = f"Some advice for {name} has no solution in {float(f'{100 * share:.2g}'):g}% of its draws, so {result}."
        if share > FEW_UNSOLVED:
            remedy = f" Compare with species.{name}.projected_recruitment = 'mean'."
            yield Finding("warning", text + remedy, "Errors incomplete", name)
        elif share > 0:
            yield Finding("note", text)
