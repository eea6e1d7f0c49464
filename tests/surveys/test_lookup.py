import csv

import pytest
from astropy.table import Table
from conftest import ROOT, refused, run

import pulsarfit
from pulsarfit.data.names import catalogue_names
from pulsarfit.surveys.listing import as_latex

TABLE = Table.read(ROOT / "data" / "survey_sheet.ecsv")


def looked_up(*arguments):
    return list(csv.DictReader(run("lookup", *arguments, "--csv").splitlines()))


def test_the_shipped_survey_is_the_catalogue_with_todays_defaults():
    assert list(TABLE["name"]) == catalogue_names()
    assert TABLE.meta["settings"] == pulsarfit.Config().to_dict()
    assert not {"seed", "budget", "effort"} & set(TABLE.colnames)
    assert TABLE["e_parallel_over_b_hi"].max() <= 1


def test_many_names_come_once_each_in_their_order():
    rows = looked_up("geminga", "vela", "J0633+1746")
    assert [row["name"] for row in rows] == ["J0633+1746", "J0835-4510"]
    (vela,) = TABLE[TABLE["name"] == "J0835-4510"]
    assert float(rows[1]["quoted_viewing_angle_deg_hi"]) == vela["quoted_viewing_angle_deg_hi"]


def test_conditions_select_as_the_table_does():
    wanted = TABLE["name"][(TABLE["period"] < 0.003) & (TABLE["radio"] == "quiet")]
    rows = looked_up("--where", "period < 3e-3", "--where", "radio=quiet")
    assert [row["name"] for row in rows] == list(wanted) and len(wanted)


def test_a_long_latex_table_is_cut_into_pages():
    text = run("lookup", "--latex")
    assert text.isascii() and text.count(r"\begin{table*}") == 10 and "J0835--4510 & $" in text


@pytest.mark.parametrize(
    ("where", "words"),
    [
        ("young", "is no condition"),
        ("perod<1", "period"),
        ("period<fast", "must be one"),
        ("period>100", "No pulsar"),
    ],
)
def test_a_bad_selection_is_named(where, words):
    assert words in refused("lookup", "--where", where)


def test_quick_fits_are_not_called_medians():
    text = as_latex([{"name": "simulated", "status": "quick", "beaming_factor": 1.5}])
    assert "Best points" in text and "Medians" not in text and "$1.5$" in text
