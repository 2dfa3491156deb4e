"""Whether the unfished stocks are a state to set targets by, when some eat others.

Rations are fixed, so unfished predators grow whether or not there is food, and take a rising share of a falling prey.
With many stocks, several may then all but vanish, and a share of what is left of them is no target.
"""

from typing import NamedTuple

import numpy as np

from ceattle_py.projection.projector import Projector

COLLAPSED = 0.05
"""The share of its lowest estimated spawning biomass under which an unfished stock has collapsed."""
REASON = "the food web collapses without fishing"


class Collapse(NamedTuple):
    """The species that are `lost` without fishing, and all that are `eaten`, whose unfished state goes with theirs."""

    lost: tuple[int, ...] = ()
    eaten: tuple[int, ...] = ()


def collapse(projector: Projector, unfished: np.ndarray) -> Collapse:
    """From (species,) unfished spawning biomass. It is empty if none is lost."""
    hindcast = projector.hindcast
    eaten = projector.modelled & (hindcast.m2.any(axis=0) @ projector.groups.membership > 0)
    lost = eaten & (unfished < COLLAPSED * hindcast.ssb.min(axis=0))
    if projector.boundless or not projector.plan.predators or not lost.any():
        return Collapse()
    return Collapse(tuple(np.flatnonzero(lost).tolist()), tuple(np.flatnonzero(eaten).tolist()))


def explained(projector: Projector, unfished: np.ndarray) -> str:
    """What collapses, what that does to the advice, and what to try."""
    names, highest = projector.groups.names, projector.hindcast.ssb.max(axis=0)
    lost, eaten = (", ".join(names[species] for species in part) for part in collapse(projector, unfished))
    grown = [
        f"{name} reaches {unfished[species] / highest[species]:.1f}"
        for species, name in enumerate(names)
        if name in projector.plan.predators and projector.fished[species] and unfished[species] > highest[species] > 0
    ]
    cause = f", while among the predators {' and '.join(grown)} times its highest" * bool(grown)
    return (
        f"The food web collapses without fishing: the spawning biomass of each of {lost} falls under {COLLAPSED:.0%} "
        f"of its lowest estimate{cause}. No share of that is a target, so there is no B0 or Ftarget of {eaten}, which "
        "are projected at their recent F. The fit and its natural mortality are not affected, nor is single-species "
        "advice. For multispecies advice, take each prey's B0 with its predators fished (advice.stages), lower those "
        "predators' targets (species.NAME.target and floor), hold each prey's recruits at their mean "
        "(species.NAME.projected_recruitment = 'mean'), and average any given predators over more years "
        "(projection.reference_years)."
    )
