"""What the parts of the workbook reader share."""

from dataclasses import dataclass, field

import numpy as np

from ceattle_py.io.draft import Draft
from ceattle_py.io.rceattle.names import SEX_LABELS
from ceattle_py.io.rceattle.sheets import Row, Workbook


@dataclass(eq=False)
class Stock:
    """One column of the control sheet."""

    name: str
    control: Row
    ages: np.ndarray
    sexes: int
    lengths: np.ndarray
    given: bool = False
    """Whether its numbers are given and not estimated."""
    grows: bool = False
    """Whether its growth in length is estimated."""

    def sex(self, row: Row, column: str = "Sex") -> str:
        code = row.whole(column, 0, 0, 2)
        if self.sexes == 1 and code == 2:
            raise row.error(column, f"2 means males, but {self.name} has one sex. Use 0.")
        return SEX_LABELS[code if self.sexes == 2 else 0]

    def sexes_of(self, row: Row) -> tuple[str, ...]:
        """Each sex that a row of a biological table sets."""
        return ("female", "male") if self.sexes == 2 and self.sex(row) == "both" else (self.sex(row),)

    def weight_series(self, index: int) -> str:
        return "stock" if index == self.control.whole("pop_wt_index", None) else f"series_{index}"


@dataclass
class Context:
    book: Workbook
    draft: Draft
    years: np.ndarray
    stocks: list[Stock] = field(default_factory=list)
    fleets: list[tuple[str, Stock, Row]] = field(default_factory=list)
    covariates: list[str] = field(default_factory=list)
    """The columns of env_data but Year, with "" for one that has no heading."""

    def stock(self, row: Row, column: str = "Species") -> Stock:
        return self.stocks[row.whole(column, least=1, most=len(self.stocks)) - 1]

    def fleet(self, row: Row) -> tuple[str, Stock, Row]:
        return self.fleets[row.whole("Fleet_code", least=1, most=len(self.fleets)) - 1]

    def covariate(self, row: Row, column: str, number: str | float) -> str:
        numbered = {str(place): name for place, name in enumerate(self.covariates, 1) if name}
        if (key := str(number).strip().removesuffix(".0")) not in numbered:
            listed = ", ".join(f"{place} ({name})" for place, name in numbered.items()) or "none"
            raise row.error(column, f"'{number}' is not the number of a covariate. env_data has {listed} after Year.")
        return numbered[key]
