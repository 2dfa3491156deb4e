"""Units as ocean models spell them, rewritten as CF requires: in the grammar and names of UDUNITS."""

import re

UNITLESS = r"|-|1|none|unitless|non-?dimensional|dimensionless|fraction|proportion|index|ph([ _].*)?"
SALINITY = r"psu|pss(-?78)?|ppt|practical[ _]salinity([ _]units?)?"
PREFIXES = {"pico": "p", "nano": "n", "micro": "u", "milli": "m", "centi": "c", "deci": "d", "hecto": "h", "kilo": "k"}
NAMES = {
    "m": "meter|metre",
    "g": "gram",
    "s": "second|sec",
    "mol": "mole|mol|einstein|equivalent|eq",  # an equivalent is a mole of charge
    "L": "liter|litre|l",
    "W": "watt",
    "J": "joule",
    "N": "newton",
    "Pa": "pascal",
    "bar": "bar",
    "atm": "atmosphere|atm",
    "K": "kelvin|degk",
}
WITHOUT_PREFIX = {
    "degC": "degc|celsius|centigrade",
    "degF": "degf|fahrenheit",
    "degree": "degree|deg",
    "radian": "radian|rad",
    "min": "minute|min",
    "h": "hour|hr",
    "d": "day",
    "year": "year|yr",
    "t": "tonne",
    "knot": "knot",
    "sverdrup": "sverdrup|sv",
    "%": "percent",
    "ppm": "ppmv?",
    "ppb": "ppbv?",
    "count": "count|individual|ind|cell|number",
}
SUBSTANCE = r"C|N|P|Si|Fe|O2?|CO2|NO3|NH4|PO4|[Cc]hl(orophyll)?([ _-]?a)?|carbon|nitrogen|phosphorus|oxygen|iron|silica"
MEASURED = rf"((?<![a-z])[pnumk]?g|grams?|mol|moles?)[ _-]?({SUBSTANCE})\b"
NUMBER = r"\d+(?:\.\d+)?(?:[eE][-+]?\d+)?"
TYPOGRAPHY = str.maketrans("\u00b5\u03bc\u207b\u2212\u00b9\u00b2\u00b3\u00b7", "uu--123 ")

Factors = list[tuple[str, int]]


def factors(units: str) -> Factors | None:
    """Each symbol with its power, or None if a part is not known. What is measured, as the C of mg C, is left out."""
    text = units.translate(TYPOGRAPHY).strip()
    if re.fullmatch(UNITLESS, text, re.IGNORECASE):
        return []
    if re.fullmatch(SALINITY, text, re.IGNORECASE):
        return [("1e-3", 1)]
    text = re.sub(r"(?:°|\bdeg(?:ree)?s?)[ _]?(C|K|F)(?:elsius|elvin|ahrenheit)?\b", r"deg\1", text)
    text = re.sub(MEASURED, r"\1", text)
    text = re.sub(r"\b([pnum]?)M\b", r"(\1mol/L)", text)
    text = re.sub(r"\b(pico|nano|micro|milli)?molar\b", r"(\1mol/L)", text)
    text = re.sub(r"\^|\*\*|[{}]", "", re.sub(r"\bper\b", "/", text))
    product: Factors = []
    signs, sign = [1], 1  # of each open bracket, and of the next factor
    for token in re.findall(rf"{NUMBER}|(?:[^\W\d_]+|%)(?:[-+]?\d+)?|[^\s*._]", text):
        if token == "/":
            sign = -1
            continue
        if token == "(":
            signs.append(signs[-1] * sign)
        elif token == ")" and len(signs) > 1:
            signs.pop()
        elif re.fullmatch(NUMBER, token) and float(token) > 0 and not product and signs[-1] * sign > 0:
            product += [(token, 1)] * (token != "1")
        elif (part := re.fullmatch(r"(\D+?)([-+]?\d{1,2})?", token)) and (symbol := _symbol(part[1])):
            product.append((symbol, signs[-1] * sign * int(part[2] or 1)))
        else:
            return None
        sign = 1
    return product


def _symbol(word: str) -> str | None:
    if word in WITHOUT_PREFIX or word in NAMES:
        return word
    for symbol, names in WITHOUT_PREFIX.items():
        if re.fullmatch(f"({names})s?", word, re.IGNORECASE):
            return symbol
    prefixes = {"": "", **PREFIXES, **{letter: letter for letter in PREFIXES.values()}}
    for prefix, letter in prefixes.items():
        if (word.lower() if len(prefix) > 1 else word).startswith(prefix):
            rest = word[len(prefix) :]
            for symbol, names in NAMES.items():
                if rest == symbol or re.fullmatch(f"({names})s?", rest, re.IGNORECASE):
                    return letter + symbol
    return None


def cf_units(units: str) -> str | None:
    """Such as 'mmol m-3' for 'millimole_nitrogen meter-3', or None if they are not known."""
    if (product := factors(units)) is None:
        return None
    return " ".join(symbol if power == 1 else f"{symbol}{power}" for symbol, power in product) or "1"
