"""What kind of quantity a variable is: temperatures in degrees Celsius, and the range that others must keep to."""

import re
from dataclasses import dataclass

import numpy as np

from ceattle_py.climate.udunits import MEASURED, cf_units, factors
from ceattle_py.errors import InputError

CELSIUS = "degC"
ZERO_CELSIUS = 273.15  # [K]
SEA_RANGE = (-5.0, 45.0)
SEA_DIFFERENCES = (-50.0, 50.0)
COLDEST = 150.0  # [K] nothing at sea is colder, and no difference is larger
UNDERSHOOT = 0.1  # the share of its largest value by which a model's amount may stray outside its range

SEA_TEMPERATURE = r"temp|temperature|tob|tos|thetao|bottomt|sst"
DIFFERENCE = r"\w*anom\w*|differences?|tendency|trend|deviation|error|minus"
DIFFERENCE_IN_NAME = rf"{DIFFERENCE}|ssta|diff|delta|change|bias(?! (corr|adj))|std|sd"
ICE_COVER = (
    r"aice\w*|siconc\w*|sic|ci|icec|ifrac|ileadfra|iiceconc|soicecov|fr ice|"
    r"(sea ?)?ice ?(area )?(conc|frac|cov|percent)\w*|(fraction|concentration|percentage) (of )?(\w+ ){0,3}ice"
)
AMOUNT = (
    r"(sea)?ice|hice|hi|hs|hsno\w*|snow\w*|si(thick|vol|mass|area|extent|snthick|snconc)\w*|sit|ice(thick|vol|area)\w*|"
    r"cold ?pool|conc|concentration|biomass|thickness|(d?o2|oxy|oxyg|oxygen|chl|chla|chlor|no3|nh4|po4)(os)?|"
    r"nitrate|ammonium|phosphate|silicate|iron|d?fe|dissic|dic|tic|talk|alkalinity|s?pco2|(phy|zoo)(c|plankton)|"
    r"chlorophyll|phs|phl|mzl|cop|nca[so]|eup[so]|salt|salinity|so[sb]?"
)
SIGNED = r"log\w*|ln|flux|velocity|stress|divergence|zscore"


@dataclass(frozen=True)
class Quantity:
    """What a file says that its values are. All but `name` are CF attributes."""

    name: str
    units: str | None = None
    standard_name: str = ""
    long_name: str = ""
    units_metadata: str = ""

    def is_named(self, pattern: str) -> bool:
        return _has_words(self.name, pattern)

    def mentions(self, pattern: str) -> bool:
        return any(_has_words(text, pattern) for text in (self.name, self.standard_name, self.long_name))

    @property
    def is_difference(self) -> bool:
        if stated := re.search(r"temperature: *(difference|on_scale)", self.units_metadata):
            return stated[1] == "difference"
        in_standard_name = _has_words(self.standard_name, "change|increment")
        return self.is_named(DIFFERENCE_IN_NAME) or self.mentions(DIFFERENCE) or in_standard_name

    @property
    def is_sea_temperature(self) -> bool:
        return self.is_named(SEA_TEMPERATURE) and not self.is_named("integrated|air")

    @property
    def in_kelvin(self) -> bool:
        return _bare(self.units or "") in ("k", "kelvin", "kelvins")

    @property
    def result_units(self) -> str:
        if not self.units:
            return CELSIUS if self.is_sea_temperature and not self.is_named("anomaly") else "1"
        return CELSIUS if self.in_kelvin or _bare(self.units) in ("c", "celsius", "centigrade") else self.units


def _has_words(text: str, pattern: str) -> bool:
    return bool(re.search(rf"\b({pattern})\b", re.sub(r"[\W_]+", " ", text.lower())))


def _bare(units: str) -> str:
    return re.sub(r"degrees?|deg|[°_\s]", "", units.lower())


def same_units(first: str, second: str) -> bool:
    """Whether they differ in spelling alone. Milligrams of carbon are not milligrams of nitrogen."""
    plain = not any(re.search(MEASURED, units) for units in (first, second))
    return first == second or (plain and cf_units(first) is not None and cf_units(first) == cf_units(second))


def converted(values: np.ndarray, quantity: Quantity, place: object) -> np.ndarray:
    """Values in `result_units`. A difference of 1 K is one of 1 degree Celsius, so it is not shifted.

    An impossible sea temperature is usually Kelvin or an undeclared fill value.
    """
    if quantity.result_units != CELSIUS:
        return values
    is_difference = quantity.is_difference
    if quantity.in_kelvin:
        # Words can mislead, as in "climatology plus anomaly", but no difference is that large.
        if is_difference and not quantity.units_metadata and (values > COLDEST).any():
            is_difference = False
        if not is_difference:
            if (cold := values[values < COLDEST]).size:
                raise InputError(
                    f"{place}, '{quantity.name}': {cold[0]:g} kelvin is too cold to be a temperature. If the values "
                    "are differences or in Celsius, give --units degC. Otherwise mark land and gaps as missing."
                )
            values = values - ZERO_CELSIUS
    low, high = SEA_DIFFERENCES if is_difference else SEA_RANGE
    if quantity.is_sea_temperature and (wrong := values[(values < low) | (values > high)]).size:
        raise InputError(
            f"{place}, '{quantity.name}': {wrong[0]:g} degrees Celsius is outside {low:g} to {high:g}. "
            "Give the true units with --units, or mark land and missing values as missing."
        )
    return values


def limits(quantity: Quantity, hindcast: np.ndarray, every: np.ndarray) -> tuple[float, float]:
    """The range that a bias-corrected value must keep to: shares within the whole, and amounts at or above 0.

    `hindcast` and `every` are the uncorrected values of the hindcast and of all simulations, with NaN where missing.
    """
    units, product = quantity.result_units, factors(quantity.result_units)
    symbols = [symbol for symbol, _ in product or ()]
    is_rate = {"s", "min", "h", "d", "year", "W"} & set(symbols) or re.search(r"\b(W|watts?|s|d|day|second)\b", units)
    # A hindcast that is well below 0 has been centred, whatever its name.
    is_centred = np.nanmin(hindcast) < -UNDERSHOOT * np.nanmax(np.abs(every))
    is_signed = is_rate or quantity.is_difference or quantity.is_named(SIGNED)
    is_share = quantity.name.startswith("fracbelow")  # even of an anomaly
    if units == CELSIUS or is_centred or (is_signed and not is_share):
        return -np.inf, np.inf
    if is_share or quantity.mentions(f"{ICE_COVER}|area fraction"):
        if symbols == ["%"]:
            return 0.0, 100.0
        if units.lower() == "tenths":
            return 0.0, 10.0
        if not symbols:  # A table states no units, so its values must tell a share from a percentage.
            wholes = (whole for whole in (1.0, 100.0) if np.nanmax(every) <= whole * (1 + UNDERSHOOT))
            return 0.0, next(wholes, np.inf)
        return 0.0, np.inf
    is_amount = _is_concentration(units) or quantity.is_named(AMOUNT) or quantity.mentions("ice|concentration")
    return 0.0 if is_amount else -np.inf, np.inf


def _is_concentration(units: str) -> bool:
    """Whether the units are of something in a volume, an area or a mass, or of a share or a partial pressure."""
    if (product := factors(units)) is None:
        return bool(re.search(r"(m|meter|metre)\^?-[23]|/\s*(m\^?[23]|kg|[lL]\b)|(kg|\b[lL])\^?-1", units))
    symbols = {symbol for symbol, _ in product}
    if symbols & {"%", "ppm", "ppb", "uatm", "1e-3"}:
        return True
    counts_matter = any(power == 1 and re.fullmatch(r".?(g|mol|L)|count|t", symbol) for symbol, power in product)
    is_divided = any(power < 0 and re.fullmatch(r".?(m|g|mol|L)", symbol) for symbol, power in product)
    return is_divided and (counts_matter or (len(product) == 1 and product[0][1] in (-2, -3)))
