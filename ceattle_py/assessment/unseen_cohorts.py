"""Year classes that no data speak of, and what the bias correction of recruitment does to them."""

from collections.abc import Iterator

import numpy as np

from ceattle_py.assessment.data import Data
from ceattle_py.ecosystem.settings import Settings, Species
from ceattle_py.errors import spans
from ceattle_py.timeline.deviations import marginal_variance
from ceattle_py.timeline.values import Values


def bias_shares(settings: Settings, data: Data) -> dict[str, np.ndarray]:
    """For the deviations of recruits and of the first year's numbers, 1 where the bias correction acts and else 0.

    It makes up for the scatter of the estimates. An estimate that no data move has none, and with the correction it
    would stand at exp(-sd^2 / 2) of its expectation (Methot and Taylor 2011). Random effects are integrated over their
    whole scatter, so they keep it.
    """
    shares = {}
    for name, species in settings.species.items():
        if not (settings.recruitment.bias_without_data or _integrated(settings, species)):
            seen, older = _seen(settings, data, name) * 1.0, species.ages.size - 1
            shares[f"species.{name}.recruitment.deviations"] = seen[older:, None, None]
            shares[f"species.{name}.initial.deviations"] = seen[None, None, older - 1 :: -1]
    return shares


def low_cohorts(values: Values, data: Data) -> Iterator[str]:
    """Warnings of early year classes that the bias correction holds well under their expectation."""
    settings = values.settings
    for name, species in settings.species.items():
        key = f"species.{name}.recruitment.deviations"
        series, seen = values.plan.series.get(key), _seen(settings, data, name)[species.ages.size - 1 :]
        if series is None or series.bias >= 0 or series.form == "random_walk" or key in data.bias_shares:
            continue
        share = float(np.exp(-marginal_variance(values, series) / 2))
        if share < 0.9 and (early := spans(settings.years[: seen.argmax()])):
            yield (
                f"No survey or sample met the recruits of {name} in {early}. The bias correction puts them at "
                f"{share:.0%} of their expectation, so early biomass is too low beside B0. Start the model later, or "
                "fit with neither recruitment.random_effects nor recruitment.bias_without_data."
            )


def _seen(settings: Settings, data: Data, name: str) -> np.ndarray:
    """Whether an index or a sample met each cohort before its plus group, from the first year's oldest on."""
    fleets, ages = settings.fleets_of(name), settings.species[name].ages.size
    records = [rows for fleet, rows in data.index.items() if fleet in fleets]
    records += [rows for fleet, rows in data.catch.items() if fleet in fleets and rows.ages is not None]
    years = [rows.year[rows.scored > 0] for rows in records]
    years += [samples.year[samples.scored > 0] for key, samples in data.compositions.items() if key.fleet in fleets]
    recruited = np.arange(1 - ages, settings.years.size)[:, None]
    since = np.unique(np.concatenate([[], *years])) - recruited
    # The first year's plus group has a deviation of its own, which that year's data see.
    return ((since >= 0) & (since < np.maximum(ages - 1, 1 - recruited))).any(axis=1)


def _integrated(settings: Settings, species: Species) -> bool:
    chosen = species.recruitment.deviations.random_effects
    return settings.recruitment.random_effects if chosen is None else chosen
