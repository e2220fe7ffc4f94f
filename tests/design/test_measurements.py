"""Dates and numbers with a unit, where they cannot serve as levels."""

import numpy as np
import pandas as pd
import pytest

from .studies import design, frame, left_out, numbers, refusal, usual, warnings

DAYS = np.array([0, 3, 10, 31, 45, 59, 60, 100, 200, 365, 366, 400])
DATES = pd.Timestamp("2020-01-15") + pd.to_timedelta(DAYS, "D")
SIZES = DAYS / 8 + 0.5


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%Y/%m/%d", "%Y-%m-%d 09:30", "%Y-%m-%dT09:30:00Z"])
def test_iso_dates_are_days(form):
    built = design(frame(date=DATES.strftime(form)), "date")
    np.testing.assert_allclose(numbers(built), DAYS, atol=1e-9)
    assert "'date' was read as dates, in days since 2020" in warnings(built)


@pytest.mark.parametrize("form", ["%d %b %Y", "%d-%b-%Y", "%d%b%Y", "%B %d, %Y", "%Y %b %d 09:30"])
def test_a_date_with_its_months_name_is_not_ambiguous(form):
    built = design(frame(date=DATES.strftime(form)), "date")
    np.testing.assert_allclose(numbers(built), DAYS, atol=1e-9)


def test_a_month_alone_is_its_first_day():
    built = design(frame(at=[f"2021-{month:02}" for month in range(1, 13)]), "at")
    np.testing.assert_allclose(numbers(built)[:4], [0, 31, 59, 90], atol=1e-9)


def test_times_of_day_and_zones_count():
    times = [f"2020-01-01T{hour:02}:00+02:00" for hour in range(11)] + ["2020-01-01T10:00Z"]
    built = design(frame(at=times), "at")
    np.testing.assert_allclose(numbers(built) * 24, [*range(11), 12], atol=1e-9)


@pytest.mark.parametrize(
    "form", ["{}%", "{} kg", "{}mg/dL", "{} °C", "${}", "{} kg/m2", "{} g/100g", "{} U/10^6"]
)
@pytest.mark.parametrize("point", ".,")
def test_a_number_with_one_unit_is_that_number(form, point):
    cells = [form.format(str(x).replace(".", point)) for x in SIZES]
    built = design(frame(x=cells), "x")
    np.testing.assert_allclose(numbers(built), SIZES)
    assert f"in the unit '{form.format('').strip()}'" in warnings(built)


def test_a_word_for_a_gap_costs_its_sample():
    built = design(frame(age=["NA", "1 day", *(f"{k} days" for k in range(2, 12))]), "age")
    assert left_out(built, "sample") == {"s0": "no value for 'age'"}
    np.testing.assert_allclose(numbers(built), range(1, 12))


def test_repeated_values_stay_levels_unless_numbers_are_asked_for():
    metadata = frame(dose=["5 mg", "10 mg", "40 mg"] * 4)
    assert design(metadata, "dose").abundance.terms[0].levels == ("10 mg", "40 mg", "5 mg")
    np.testing.assert_allclose(numbers(design(metadata, "log(dose)")), np.log([5, 10, 40] * 4))


def test_a_dot_skips_them_and_says_how_to_use_them():
    built = design(usual(date=DATES.strftime("%Y-%m-%d")), ".")
    assert "name it in the formula" in left_out(built, "column")["date"]


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (DATES.strftime("%d/%m/%Y"), "the day and the month are ambiguous"),
        (DATES.strftime("%d-%b-%y"), "write every date like 2021-03-31"),
        ([*DATES.strftime("%Y-%m-%d")[1:], "2020-02-30"], "'2020-02-30' is no year-month-day"),
        (DATES.strftime("%Y%m%d"), "write every date like 2021-03-31"),
        ([f"{hour}:30" for hour in range(12)], "times of day"),
        (["700 g", *(f"{x} kg" for x in SIZES[1:])], "not all in one unit"),
        (list(map(str, SIZES)), "declared categorical"),
    ],
)
def test_a_doubtful_measurement_is_refused_for_what_it_is(cells, cause):
    message = refusal(frame(x=cells), "x")
    assert cause in message and "random_effects" not in message


@pytest.mark.parametrize("form", ["S{}", "{:03}ab", "{}A", "{}_1", "{0}x{0}"])
def test_ids_are_not_measurements(form):
    assert "like an ID" in refusal(frame(x=[form.format(k) for k in range(12)]), "x")


def test_an_empty_column_is_not_blamed_on_a_filter():
    assert "The column 'x' is empty" in refusal(usual(x=[np.nan] * 12), "age + x")


def test_a_curve_with_too_many_degrees_of_freedom_is_named():
    assert "'spline(age, 11)' is not allowed" in refusal(usual(), "arm + spline(age,11)")
