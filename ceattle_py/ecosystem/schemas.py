"""The data tables of a model. A blank year means every year, a blank sex both, and a blank scenario all.

A blank season means the whole year.
"""

from ceattle_py.ecosystem import limits
from ceattle_py.ecosystem.table import Column, Schema

NAME = Column("text")
YEAR = Column("whole", least=0, most=9999)
ANY_YEAR = Column("whole", required=False, least=0, most=9999)
AGE = Column("whole", least=0, most=limits.AGE)
ANY_AGE = Column("whole", required=False, least=0, most=limits.AGE)
SEX = Column("text", required=False, default="both", options=("both", "female", "male"))
MONTH = Column("number", required=False, least=0, most=12)
AMOUNT = Column("number", least=0)
ANY_AMOUNT = Column("number", required=False, least=0)
SHARE = Column("number", least=0, most=1)
SCENARIO = Column("text", required=False)
FIT = Column("flag", required=False, default=1.0)
SEASON = Column("whole", required=False, least=1, most=limits.SEASONS)


def _at_age(owner: str, value: str, **more: Column) -> Schema:
    key = {owner: NAME, **more, "sex": SEX, "year": ANY_YEAR, "age": AGE}
    last = {"scenario": SCENARIO} | ({} if value == "selectivity" else {"season": SEASON})
    return Schema({**key, value: AMOUNT, **last}, (*key, *last))


SCHEMAS = {
    "catch": Schema(
        {
            "fleet": NAME,
            "year": YEAR,
            "age": ANY_AGE,
            "catch": AMOUNT,
            "log_sd": ANY_AMOUNT,
            "fit": FIT,
            "assumed": Column("flag", required=False, default=0.0),
            "season": SEASON,
        },
        ("year", "fleet", "season", "age"),
    ),
    "index": Schema(
        {
            "fleet": NAME,
            "year": YEAR,
            "month": MONTH,
            "sample": Column("whole", required=False, default=1.0),
            "age": ANY_AGE,
            "index": AMOUNT,
            "log_sd": ANY_AMOUNT,
            "fit": FIT,
            "season": SEASON,
            "duration": MONTH,
        },
        ("year", "fleet", "season", "month", "sample", "age"),
    ),
    "compositions": Schema(
        {
            "fleet": NAME,
            "year": YEAR,
            "month": MONTH,
            "sample": Column("whole", required=False, default=1.0),
            "sex": SEX,
            "age": ANY_AGE,
            "length": ANY_AMOUNT,
            "value": AMOUNT,
            "sample_size": AMOUNT,
            "fit": FIT,
            "season": SEASON,
        },
        ("year", "fleet", "season", "month", "sample", "sex", "age", "length"),
    ),
    "biology": Schema(
        {
            "species": NAME,
            "sex": SEX,
            "age": AGE,
            # Above 1 is allowed: some assessments use 2 to cancel a female fraction of one half.
            "maturity": Column("number", required=False, least=0, most=2.01),
            "female_fraction": Column("number", required=False, least=0, most=1),
            "m1": Column("number", required=False, least=0, most=50),
            "m_single": Column("number", required=False, least=0, most=50),
            "year": ANY_YEAR,
            "scenario": SCENARIO,
            "season": SEASON,
            "inside": Column("number", required=False, least=0, most=1),
            "f_before_spawning": Column("number", required=False, least=0, most=1),
            "m_before_spawning": Column("number", required=False, least=0, most=1),
        },
        ("age", "species", "sex", "year", "scenario", "season"),
    ),
    "weight": _at_age("species", "weight", series=Column("text", required=False, default="stock")),
    "weight_samples": Schema(
        {
            "species": NAME,
            "sex": SEX,
            "year": YEAR,
            "age": AGE,
            "weight": Column("number", least=1e-9),
            "sample_size": Column("number", required=False, default=1.0, least=0),
            "fit": FIT,
        },
        ("year", "species", "sex", "age"),
    ),
    "foraging": _at_age("species", "foraging"),
    "numbers": _at_age("species", "numbers"),
    "selectivity": _at_age("fleet", "selectivity"),
    "effort": Schema(
        {"fleet": NAME, "year": ANY_YEAR, "season": SEASON, "effort": AMOUNT, "scenario": SCENARIO},
        ("year", "fleet", "season", "scenario"),
    ),
    "season_shares": Schema(
        {
            "fleet": NAME,
            "year": ANY_YEAR,
            "season": Column("whole", least=1, most=limits.SEASONS),
            "age": ANY_AGE,
            "share": AMOUNT,
            "scenario": SCENARIO,
        },
        ("season", "fleet", "year", "age", "scenario"),
    ),
    "landed": Schema(
        {"fleet": NAME, "sex": SEX, "year": ANY_YEAR, "age": AGE, "landed": SHARE, "scenario": SCENARIO},
        ("fleet", "sex", "year", "age", "scenario"),
    ),
    "ageing_error": Schema(
        {"species": NAME, "age": AGE, "read_age": AGE, "probability": SHARE}, ("age", "species", "read_age")
    ),
    "age_length": Schema(
        {
            "species": NAME,
            "key": Column("text", required=False, default="default"),
            "sex": SEX,
            "age": AGE,
            "length": AMOUNT,
            "probability": SHARE,
        },
        ("age", "species", "key", "sex", "length"),
    ),
    "diet": Schema(
        {
            "predator": NAME,
            "predator_sex": SEX,
            "predator_age": ANY_AGE,
            "prey": NAME,
            "prey_sex": SEX,
            "prey_age": ANY_AGE,
            "year": ANY_YEAR,
            "proportion": SHARE,
            "sample_size": ANY_AMOUNT,
            "average": Column("text", required=False, default="abundance", options=("abundance", "plain")),
        },
        ("predator", "predator_sex", "predator_age", "prey", "prey_sex", "prey_age", "year", "average"),
    ),
    "stomachs": Schema(
        {
            "predator": NAME,
            "year": YEAR,
            "season": SEASON,
            "predator_length": AMOUNT,
            "predator_weight": Column("number", least=1e-12),
            "prey": Column("text", required=False),
            "prey_length": ANY_AMOUNT,
            "prey_weight": Column("number", required=False, least=1e-12),
            "proportion": SHARE,
            "sample_size": ANY_AMOUNT,
            "concentration": Column("number", required=False, least=1e-9),
            "fit": FIT,
        },
        ("predator", "year", "season", "predator_length", "prey", "prey_length"),
    ),
    "stomach_keys": Schema(
        {
            "species": NAME,
            "year": ANY_YEAR,
            "season": SEASON,
            "age": AGE,
            "prey_length": AMOUNT,
            "probability": Column("number", least=0, most=1.01),
        },
        ("age", "species", "year", "season", "prey_length"),
    ),
    "overlap": Schema(
        {
            "predator": NAME,
            "prey": NAME,
            "scenario": SCENARIO,
            "year": ANY_YEAR,
            "overlap": SHARE,
        },
        ("predator", "prey", "scenario", "year"),
    ),
    "covariates": Schema({"year": YEAR}, ("year",), open=True),
    "scenarios": Schema({"scenario": NAME, "year": YEAR}, ("year", "scenario"), open=True),
}
