"""A fit as a linear Gaussian model of its random effects, about their mode and with all else at its estimate.

One-step-ahead residuals (Thygesen and others 2017) and draws of the effects then need no refit. In a state-space
model every error is taken as linear in the states. The exact Hessian would not do: its curvature at the mode comes
from later data, and without those it is not even positive definite.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from ceattle_py.assessment.held_suitability import holds_suitability
from ceattle_py.assessment.histories import about_curves, curve_errors, is_state_space
from ceattle_py.assessment.model import Model
from ceattle_py.assessment.observations import age_links
from ceattle_py.assessment.report import Report
from ceattle_py.assessment.result import Fit
from ceattle_py.assessment.states import state_block
from ceattle_py.inference.parameters import to_working
from ceattle_py.timeline.recruitment import Scatter

STEP = 1e-5
NO_DENSITY = 1e15
"""An sd at which a term of the objective no longer depends on its errors."""
ROUNDING = 1e-11
"""Added to precisions that are 0 but for rounding, in units of an observation's own."""
Rows = dict[tuple[str, str], np.ndarray]
"""By table and fleet, whether each row is one of those to be predicted."""


class Errors(NamedTuple):
    """A block's errors, each in its own sd and given those before it, and which of them have a density."""

    values: np.ndarray
    scored: np.ndarray


def process_errors(fit: Fit, full: np.ndarray, report: Report) -> dict[str, Errors]:
    """Those of each block of random effects that has a density, at a full parameter vector and its report."""
    from ceattle_py.assessment.penalties import deviation_innovations

    model, values = fit.model, fit.model.values(fit.estimates.split(full))
    random = [name for name in model.parameters.blocks if model.parameters.blocks[name].role == "random"]
    fitted, by_block = model.data.fitted_years > 0, {}
    for name in model.plan.settings.with_process_error:
        errors = model.plan.groups.of(report.process_errors, name)[:, :, 1:]
        scored = np.broadcast_to((fitted & (np.arange(fitted.size) > 0))[:, None, None], errors.shape)
        by_block[state_block(name)] = Errors(errors / values[f"species.{name}.process_error.sd"], scored)
    for name in about_curves(model.plan):
        if (key := f"species.{name}.recruitment.deviations") in random:
            scatter, about = Scatter.of(values, name), curve_errors(values, report, name)
            errors = about.errors / scatter.sigma - scatter.bias * scatter.sigma / 2
            errors = errors * np.sqrt(getattr(values.settings.species[name].recruitment, "curve_weight", 1.0))
            by_block[key] = Errors(errors[:, None, None], (about.scored & fitted)[:, None, None])
    for name in (name for name in random if name in model.plan.series):
        innovations, sd, _ = deviation_innovations(values, name, model.data.bias_shares.get(name, 1.0))
        by_block[name] = Errors(innovations / sd, model.data.scored_deviations[name] > 0)
    return by_block


def observation_errors(fit: Fit, rows: Rows) -> Callable[[Report], np.ndarray]:
    """The function that gives the errors of these rows, each in its own sd and given those of younger ages."""
    model, values, at_fit = fit.model, fit.model.values(fit.blocks), fit.model.report(fit.estimates.full)
    shift, parts = values.settings.likelihood.bias_correction, list[tuple[Any, ...]]()
    for (table, name), wanted in rows.items():
        totals, sd = model.data.totals(table)[name], at_fit.totals(table)[name].log_sd
        before, correlation = np.zeros(sd.size, int), np.zeros(sd.size)
        if totals.occasion is not None:
            before, correlation = age_links(values, name, table, totals)
        parts.append((table, name, wanted, totals.log_observed + shift * sd**2 / 2, sd, before, correlation))

    def errors(report: Report) -> np.ndarray:
        by_fleet = [np.zeros(0)]
        for table, name, wanted, observed, sd, before, correlation in parts:
            z = (observed - np.log(report.totals(table)[name].predicted + 1e-300)) / sd
            by_fleet.append(((z - correlation * z[before]) / np.sqrt(1 - correlation**2))[wanted])
        return np.concatenate(by_fleet)

    return errors


def _linearised(fit: Fit, at: Callable[[np.ndarray], Sequence[np.ndarray]]) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each vector that a function of the free parameters gives, with its (element, random effect) slopes."""
    x, units = fit.estimates.free, fit.estimates.units
    here, columns = at(x), []
    for place in np.flatnonzero(fit.estimates.has_role("random")):
        moved, step = x.copy(), STEP * units[place]
        moved[place] += step
        columns.append([(there - part) / step for there, part in zip(at(moved), here, strict=True)])
    return [(part, np.column_stack(slopes)) for part, slopes in zip(here, zip(*columns, strict=True), strict=True)]


def _without(fit: Fit, rows: Rows, blocks: Sequence[str]) -> tuple[Model, np.ndarray]:
    """The model, and a shift of its full vector, whose objective lacks these rows and the densities of these blocks."""
    model, data, estimates = fit.model, fit.model.data, fit.estimates
    totals = {
        table: {
            name: one._replace(scored=one.scored * ~rows[table, name]) if (table, name) in rows else one
            for name, one in data.totals(table).items()
        }
        for table in ("catch", "index")
    }
    scored = {name: cells * (name not in blocks) for name, cells in data.scored_deviations.items()}
    parts = totals | {"scored_deviations": scored}
    if data.diets and holds_suitability(model, estimates) and (predation := model.report(estimates.full).predation):
        model = model.with_data(diets=data.diets._replace(held=np.array(predation.suitability)))
    spreads = [
        model.plan.root(name.replace("process_error.numbers", "process_error.sd").replace(".deviations", ".curve_sd"))
        for name in blocks
        if name not in model.plan.series
    ]
    wide = estimates.with_values({name: to_working(NO_DENSITY, estimates.blocks[name].scale) for name in spreads})
    return model.with_data(**parts), wide.full - estimates.full


def _root(hessian: np.ndarray) -> np.ndarray:
    """A matrix whose square is this one. A slight downward curvature counts as upward."""
    curvature, directions = np.linalg.eigh((hessian + hessian.T) / 2)
    return (directions * np.sqrt(np.abs(curvature))).T


class LinearModel:
    """Of some `rows` of catches and indices, given all other data. Raises LinAlgError if the effects have no mode."""

    def __init__(self, fit: Fit, rows: Rows) -> None:
        estimates, of_rows = fit.estimates, observation_errors(fit, rows)
        random, fleets = estimates.has_role("random"), fit.ecosystem.settings.fleets
        weights = [np.full(wanted.sum(), fleets[name].likelihood_weight) for (_, name), wanted in rows.items()]
        self._scale = np.sqrt(np.concatenate([np.zeros(0), *weights]))
        self.blocks: dict[str, Errors] = {}
        if is_state_space(fit.ecosystem.settings):
            self.blocks = process_errors(fit, estimates.full, fit.model.report(estimates.full))
            rest, shift = _without(fit, rows, list(self.blocks))

            def at(x: np.ndarray) -> list[np.ndarray]:
                report = rest.report((full := estimates.expand(x)) + shift)
                errors = [np.zeros(0), *(one.values[one.scored] for one in process_errors(fit, full, report).values())]
                return [
                    self._scale * of_rows(report),
                    np.concatenate(errors),
                    estimates.reduce(report.gradient)[random],
                ]

            (z, response), self._process, (slope, hessian) = _linearised(fit, at)
            errors, root = self._process
            slope = slope + root.T @ errors
            root = _root(hessian + root.T @ root) if np.abs(hessian).max() > 1e-12 else root
        else:
            [(z, response)] = _linearised(fit, lambda x: [self._scale * of_rows(fit.model.report(estimates.expand(x)))])
            curvature = fit.curvature(estimates.names)
            assert curvature is not None
            slope, root = -response.T @ z, _root(curvature[np.ix_(random, random)] - response.T @ response)
        stacked = np.vstack([response, root])
        if len(stacked) < random.sum() or not np.isfinite(stacked).all():
            raise np.linalg.LinAlgError("The random effects are not determined.")
        # An sd near 0 makes some slopes huge. Factors of their square would lose every digit.
        basis, self._triangle = np.linalg.qr(stacked)
        self._basis = basis[: z.size]
        self._centre = -self._basis.T @ z - scipy.linalg.solve_triangular(self._triangle, slope, trans="T")
        self._smoothed = z + self._basis @ self._centre

    def one_step(self, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's error given those before it in this `order`, and the sd of that forecast over the row's own.

        The rows' precision is U U' with U upper triangular, and U' takes each row given the earlier ones.
        """
        basis, back = self._basis[order[::-1]], np.argsort(order[::-1])
        factor = np.linalg.cholesky((1 + ROUNDING) * np.eye(order.size) - basis @ basis.T)
        errors = scipy.linalg.solve_triangular(factor, self._smoothed[order[::-1]], lower=True)
        return errors[back] / self._scale, 1 / np.diag(factor)[back]

    def drawn_errors(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """The scored errors of each of the `blocks`, at one draw of all random effects given the data."""
        move = scipy.linalg.solve_triangular(self._triangle, self._centre + rng.standard_normal(self._centre.size))
        errors, slopes = self._process
        ends = np.cumsum([one.scored.sum() for one in self.blocks.values()], dtype=int)
        return dict(zip(self.blocks, np.split(errors + slopes @ move, ends)[:-1], strict=True))
