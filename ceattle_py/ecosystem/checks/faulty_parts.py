"""Which parts of an input are at fault, so that checks of the rest can go on without follow-on messages."""

from collections.abc import Iterable, Iterator, Mapping

from ceattle_py.ecosystem.settings import Settings, Species
from ceattle_py.ecosystem.table import Table


class Doubted(Exception):
    """A check needs a part of the input whose fault has been reported already."""


class Doubts:
    """The full keys of the settings at fault, and `tables.NAME` for each such table."""

    def __init__(self, keys: Iterable[str] = ()) -> None:
        self.keys = set(keys)

    def add(self, *keys: str) -> None:
        self.keys.update(keys)

    def touch(self, *keys: str) -> bool:
        """Whether any of these keys is in doubt, or lies above or below one that is."""
        return any(
            f"{key}.".startswith(f"{doubted}.") or doubted.startswith(f"{key}.")
            for key in keys
            for doubted in self.keys
        )

    def rely_on(self, *keys: str) -> None:
        """End the check that calls this, if any of these keys is in doubt."""
        if self.touch(*keys):
            raise Doubted


class SoundTables(Mapping[str, Table]):
    """Tables by name. Asking for one that is in doubt ends the check that asks."""

    def __init__(self, tables: Mapping[str, Table], doubts: Doubts) -> None:
        self._tables, self._doubts = tables, doubts

    def __getitem__(self, name: str) -> Table:
        self._doubts.rely_on(f"tables.{name}")
        return self._tables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)


def bins_of(species: str) -> list[str]:
    """The keys that say which ages, sexes and lengths a species has."""
    return [f"species.{species}.{key}" for key in ("first_age", "last_age", "sexes", "length_bins")]


def sound_species(name: str, settings: Settings, doubts: Doubts, *keys: str) -> Species:
    """A species, for a check that relies on its bins and these of its keys."""
    doubts.rely_on(*bins_of(name), *(f"species.{name}.{key}" for key in keys))
    return settings.species[name]
