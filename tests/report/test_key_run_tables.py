"""The tables that ICES takes from a key run, for a model with one step a year."""

import numpy as np
import pytest

import ceattle_py as ct


def test_prey_and_other_food_add_up_to_the_ration(multi):
    table = multi.eaten_table()
    assert set(table["prey"]) == {"herring", "cod", "other food"} and set(table["predator"]) == {"cod"}
    ration = (multi.ration * multi.mean_numbers).sel(species="cod").sum(["sex", "age"])
    np.testing.assert_allclose(table.groupby("year")["eaten"].sum(), ration, rtol=1e-8)


def test_fbar_is_the_mean_of_f_over_the_ages_that_its_table_names(multi):
    for row in multi.fbar_table().query("year == 2010").itertuples():
        f = multi.f.sel(species=row.species, year=2010, age=slice(row.first_age, row.last_age))
        assert row.fbar == pytest.approx(float(f.mean())) and row.se > 0


def test_tables_that_a_fit_lacks_are_refused(single):
    with pytest.raises(ct.InputError, match="multispecies"):
        single.eaten_table()
    with pytest.raises(ct.InputError, match="no seasons"):
        single.mortality_table(by_season=True)
