"""One replicate of one state of nature: a data set, every estimator's fit to it, and what each one's MSY does."""

from typing import NamedTuple

import numpy as np

from ceattle_py.assessment.fitting import solve
from ceattle_py.assessment.model import Model
from ceattle_py.assessment.simulate import draw_data
from ceattle_py.companions.growth_index.design import Design, carried, link_blocks
from ceattle_py.companions.growth_index.management import final_ssb, sustainable_yield
from ceattle_py.companions.growth_index.operating import (
    Truth,
    aged_lengths,
    guarded,
    operate,
    scoring_only,
    taking_the_catch,
)
from ceattle_py.companions.growth_index.scenarios import NO_INDEX, label, observed_index
from ceattle_py.inference.curvature import make_positive
from ceattle_py.inference.estimate import single_threaded_algebra
from ceattle_py.inference.optimise import Bounds, Optimum, measure, search
from ceattle_py.inference.parameters import FIXED, ParameterSet, to_natural
from ceattle_py.inference.tracking import CLOSE_ENOUGH, Track, follow
from ceattle_py.projection.hindcast import Hindcast

TRUTH = "truth"
GUARDED = "Predation could not be solved, or a prey all but died out."


class Assessed(NamedTuple):
    """What the truth or one estimator says of the stock: named values, and (year,) series."""

    values: dict[str, float]
    ssb: np.ndarray
    recruitment: np.ndarray


def run(design: Design, task: tuple[str, int]) -> dict[str, Assessed | str]:
    """The truth and each observation's assessment, or why that failed."""
    state, number = task
    seed = design.seed, number
    with single_threaded_algebra():
        truth = operate(design, design.states[state], seed)
        if guarded(truth.hindcast.model, truth.parameters.full):
            return {TRUTH: GUARDED}  # Its data would be those of a stock that has been eaten up.
        hindcasts: dict[str, Hindcast | str] = {TRUTH: truth.hindcast, **_estimates(design, state, truth, seed)}
        assessments = {
            name: hindcast if isinstance(hindcast, str) else _assessed(design, hindcast)
            for name, hindcast in hindcasts.items()
        }
        if isinstance(assessments[TRUTH], Assessed):
            usable = [assessed.values for assessed in assessments.values() if isinstance(assessed, Assessed)]
            ends = final_ssb(design, truth, np.array([values["msy"] for values in usable]), number)
            for values, ssb in zip(usable, ends, strict=True):
                values["final_ssb"] = float(ssb)
    return assessments


def _estimates(design: Design, state: str, truth: Truth, seed: tuple[int, int]) -> dict[str, Hindcast | str]:
    drawn = draw_data(truth.hindcast.model, truth.parameters.full, seed)
    linked = Model(drawn, design.mode)
    masks = aged_lengths(truth.hindcast, linked)
    linked, plain = scoring_only(linked, masks), Model(design.plain.with_tables(**drawn.tables), design.mode)
    plain = scoring_only(plain, masks)

    # Without the index growth is the same in all years, so this fit is cheap, and it guides the others.
    start = taking_the_catch(plain, carried(truth.hindcast.blocks, plain.parameters))
    without = _search(plain, start.free)
    hindcasts = {NO_INDEX: _hindcast(plain, without)}
    for observation in design.scenarios[state]:
        index = observed_index(observation, design.states[state], truth.growth_index, design.plain.years.size, seed)
        model = design.given(linked, index)
        hindcasts[label(observation)] = _hindcast(model, _with_index(design, model, without, truth.parameters))
    return hindcasts


def _with_index(design: Design, model: Model, without: Track | None, truth: ParameterSet) -> Track | None:
    """Search from the truth or from the fit `without` the index, whichever is likelier."""
    parameters, objective, true = model.parameters, model.objective(), taking_the_catch(model, truth).free
    if without is None:
        return _search(model, true)
    start, new = without.extended(parameters.names, parameters.free)
    if objective(true).value < objective(start.x).value:
        return _search(model, true)
    growth = np.array([name.startswith(f"species.{design.species}.growth.") for name in parameters.names])
    near = None if parameters.has_role("random").any() else follow(objective, parameters, start, new | growth)
    return near or _search(model, start.x)


def _search(model: Model, x: np.ndarray) -> Track | None:
    """The optimum, to the precision of a refit in a closed loop. If that stalls, search as an ordinary fit does."""
    parameters, objective = model.parameters, model.objective()
    point = Optimum(x, objective(x))
    if np.isfinite(point.here.value) and not parameters.has_role("random").any():
        point = search(objective, measure(objective, point), Bounds(parameters.lower, parameters.upper), CLOSE_ENOUGH)
    if not point.settled:
        estimate = solve(model, parameters, point.x, point.hessian, errors=False)
        point = Optimum(estimate.x, point.here, estimate.curvature, settled=estimate.verdict.converged)
    guide = np.eye(x.size) if point.hessian is None else make_positive(point.hessian)
    return Track(parameters.names, point.x, guide) if point.settled else None


def _hindcast(model: Model, optimum: Track | None) -> Hindcast | str:
    if optimum is None:
        return "The fit did not converge."
    full = model.parameters.expand(optimum.x)
    return GUARDED if guarded(model, full) else Hindcast.at(model, full)


def _assessed(design: Design, hindcast: Hindcast) -> Assessed | str:
    sustainable, position = sustainable_yield(design, hindcast), design.position
    if not sustainable.msy > 0:
        return "There is no sustainable yield."
    ssb, recruitment = hindcast.ssb[:, position], hindcast.recruitment[:, position]
    values = _growth(design, hindcast) | {"b0": sustainable.b0, "last_ssb": float(ssb[-1]), "msy": sustainable.msy}
    return Assessed(values, ssb, recruitment)


def _growth(design: Design, hindcast: Hindcast) -> dict[str, float]:
    """The estimated base values of growth and the index's links, on their natural scales."""
    prefix, parameters = f"species.{design.species}.growth.", hindcast.model.parameters
    names = {prefix + key: key for key in design.plain.settings.species[design.species].growth.slots()}
    names |= {name: f"{key}_link" for key, name in link_blocks(design.linked, design.species).items()}
    return {
        names[name] + block.label(cell).removeprefix(name): float(
            to_natural(hindcast.blocks[name], block.scale).flat[cell]
        )
        for name, block in parameters.blocks.items()
        if name in names
        for cell in np.flatnonzero(block.ties != FIXED).tolist()
    }
