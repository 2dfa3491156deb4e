"""A stock in SAM's files keeps its name from one year's assessment to the next."""

import pytest
from sam_files import Folder

import ceattle_py as ct


@pytest.mark.parametrize(
    ("folder", "stock"),
    [("cod2014", "cod"), ("2015_cod", "cod"), ("cod/2015/data", "cod"), ("cod-2015-final", "cod-final")],
)
def test_the_year_of_a_folder_is_no_part_of_the_name(folder, stock, tmp_path):
    assert list(ct.load(Folder().write(tmp_path / folder)).species) == [stock]


def test_the_numbers_of_an_area_stay(tmp_path):
    assert list(ct.load(Folder().write(tmp_path / "her.27.20-24")).species) == ["her_27_20-24"]
