"""The post-recruit model: males by size class (Eqs. 6-10). Numbers are in thousands, so kg a crab gives tonnes."""

from collections.abc import Mapping

from ceattle_py.arrays import Array, accumulate, namespace


def growth_matrix(moves: Array) -> Array:
    """The (to, from) matrix X of Eq. 6, from (class, step) chances of moving up 0, 1, ... classes."""
    xp = namespace(moves)
    classes, steps = moves.shape
    return sum(xp.eye(classes, k=-step) * moves[:, step] for step in range(steps))


def exposure(harvested: Array) -> tuple[Array, Array]:
    """Fleets fish in turn, each taking a (..., fleet, class) share of what it finds (Eqs. 7 and 9).

    Returns the share of the crab that each fleet takes, and the (..., class) share that escapes them all.
    """
    xp = namespace(harvested)
    left, taken = xp.ones_like(harvested[..., 0, :]), []
    for fleet in range(harvested.shape[-2]):
        taken.append(left * harvested[..., fleet, :])
        left = left - taken[-1]
    return xp.stack(taken, axis=-2), left


def mature_biomass(numbers: Array, fecundity: Array, mortality: Array, mating_time: Array, harvested: Array) -> Array:
    """Mature male biomass [t] at mating, once the directed fleet has `harvested` its share of each class (Eq. 10)."""
    return (numbers * fecundity * (1 - harvested)).sum(axis=-1) * namespace(mortality).exp(-mating_time * mortality)


def hindcast(values: Mapping[str, Array], data: Mapping[str, Array]) -> dict[str, Array]:
    """The stock's history, and what each source would see of it.

    Parameters
    ----------
    values : `initial` (class,); `recruitment` (year,), which enters the next year; `natural_mortality` (year,) [1/yr];
        `growth` (to, from); `exploitation` (year, fleet); `selectivity` (year, fleet, class); `retention` (class,);
        `survey_selectivity` (year + 1, survey, class), with catchability in it
    data : from `design.arrays`

    Returns
    -------
    `numbers` (year + 1, class); `mmb` (year,) [t]; `caught` (year, catch, class), landings first, then discards, then
    each bycatch; `catch` (year, catch) [t]; `surveyed` (year + 1, survey, class); `index` (year + 1, survey)
    """
    xp, mortality = namespace(*values.values()), values["natural_mortality"]
    taken, escaped = exposure(values["exploitation"][..., None] * values["selectivity"])
    first_class = xp.eye(escaped.shape[1])[0]

    def step(numbers: Array, survival: Array, recruits: Array) -> Array:
        return values["growth"] @ (survival * numbers) + recruits * first_class

    numbers = accumulate(step, values["initial"], xp.exp(-mortality)[:, None] * escaped, values["recruitment"])
    removed = taken * (numbers[:-1] * xp.exp(-data["fishing_time"] * mortality)[:, None])[:, None]
    kept = (values["retention"] * (1 - data["highgrading"])[:, None])[:, None]
    caught = xp.concatenate([removed[:, :1] * kept, removed[:, :1] * (1 - kept), removed[:, 1:]], axis=1)
    surveyed = values["survey_selectivity"] * numbers[:, None]
    return {
        "numbers": numbers,
        "mmb": mature_biomass(numbers[:-1], data["fecundity"], mortality, data["mating_time"], taken[:, 0]),
        "caught": caught,
        "catch": caught @ data["weight"],
        "surveyed": surveyed,
        "index": surveyed.sum(axis=-1),
    }
