"""Dates, times and durations as variables. All of the data is simulated."""

import json
import pickle
from datetime import date, datetime, time, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import dates, pyplot

from faigp_deap import FaiGPRegressor, fit_formula, load, read_table
from faigp_deap.cli.app import main
from faigp_deap.io.tables import limits, read_columns

DAYS = np.array([0, 1, 4, 9, 11, 18, 26, 27, 40, 47, 55, 63])
DATES = pd.Timestamp("2024-02-03") + pd.to_timedelta(DAYS, unit="D")
COUNT = 12.5 * np.exp(0.0731 * DAYS)
GROWTH = pd.DataFrame({"date": DATES, "count": COUNT})
FIXTURE = Path(__file__).parent / "fixtures" / "model-v2.json"


@pytest.fixture
def save(tmp_path):
    def write(text):
        (path := tmp_path / "table.csv").write_text(text)
        return path

    return write


@pytest.fixture(scope="module")
def growth():
    return fit_formula("a*exp(k*date)", GROWTH[["date"]], GROWTH["count"])


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d.%m.%Y", "xlsx"])
def test_a_file_of_dates_and_counts_gives_the_rate_per_day(tmp_path, capsys, form):
    path, model = tmp_path / ("growth.xlsx" if form == "xlsx" else "growth.csv"), tmp_path / "model.json"
    GROWTH.to_excel(path, index=False) if form == "xlsx" else GROWTH.to_csv(path, index=False, date_format=form)
    assert main(["fit", str(path), "--output", str(model), "--report", str(tmp_path / "report.html")]) == 0
    legend = "where date is in days since 2024-02-03"
    assert capsys.readouterr().out.splitlines()[:2] == ["count = 12.5*exp(0.0731*date)", legend]
    assert legend in (tmp_path / "report.html").read_text(encoding="utf-8")
    (path := tmp_path / "later.csv").write_text("date\n2024-02-13\n\nNA\n2024-05-13\n")
    assert main(["predict", str(model), str(path)]) == 0
    printed = capsys.readouterr()
    header, first, gap, last = (line.split(",") for line in printed.out.splitlines())
    assert (header, first[0], gap, last[0]) == (["date", "count_predicted"], "2024-02-13", ["", ""], "2024-05-13")
    assert float(last[1]) == pytest.approx(12.5 * np.exp(7.31)) and "0 to 63 days since 2024-02-03" in printed.err


def test_a_frame_gives_the_rate_per_day():
    model = FaiGPRegressor(random_state=0).fit(GROWTH[["date"]], GROWTH["count"])
    assert str(model.formula_) == "12.5*exp(0.0731*date)"


@pytest.mark.parametrize(
    "column",
    [
        DATES.as_unit("s"),
        DATES.as_unit("ns"),
        DATES.to_period("D"),
        list(DATES.date),
        list(DATES.strftime("%Y-%m-%d")),
        pd.Categorical(DATES),
        DATES.to_numpy().astype("M8[D]"),
    ],
)
def test_every_kind_of_date_counts_alike(growth, column):
    assert fit_formula("a*exp(k*t)", {"t": column}, COUNT).constants_["k"].value == pytest.approx(0.0731)
    assert growth.predict({"date": column}) == pytest.approx(COUNT)


@pytest.mark.parametrize(
    ("column", "legend", "counts"),
    [
        ([datetime(2024, 1, 1, hour) for hour in (9, 6, 18)], "hours since 2024-01-01 06:00:00", [3, 0, 12]),
        (
            pd.date_range("2024-03-31", periods=3, freq="2h", tz="Europe/Berlin"),
            "hours since 2024-03-30 23:00:00 UTC",
            [0, 2, 4],
        ),
        (
            ["2024-03-31T01:00+01:00", "2024-03-31T04:00+02:00", "2024-03-31T05:00Z"],
            "hours since 2024-03-31 00:00:00 UTC",
            [0, 2, 5],
        ),
        ([date(1610, 1, 7), date(1610, 1, 8), date(1610, 1, 8)], "days since 1610-01-07", [0, 1, 1]),
        ([timedelta(seconds=each) for each in (30, 90, 600)], "minutes", [0.5, 1.5, 10]),
        (np.array([5, 20, 90], dtype="m8[ns]"), "nanoseconds", [5, 20, 90]),
        ([time(6), time(12, 30), time(18)], "hours", [6, 12.5, 18]),
        ([time(14, 0, each) for each in (5, 10, 50)], "seconds since 14:00:05", [0, 5, 45]),
    ],
)
def test_the_unit_and_origin_are_stated_and_stored(tmp_path, column, legend, counts):
    model = fit_formula("c*t", {"t": column}, 2 * np.array(counts))
    assert model.constants_["c"].value == pytest.approx(2)
    model.save(tmp_path / "model.json")
    for copy in (load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))):
        assert copy.summary().splitlines()[2] == f"where t is in {legend}"
        assert copy.predict({"t": column[1:]}) == pytest.approx(2 * np.array(counts[1:]))


def test_a_duration_can_be_the_target():
    laps, taken = np.arange(1, 6), pd.Series(pd.to_timedelta(np.arange(1, 6) * 90, unit="s"), name="taken")
    model = fit_formula("c*x", laps, taken)
    assert model.summary().splitlines()[:3] == ["taken = c*x", "with c = 1.5", "where taken is in minutes"]
    assert model.score(laps[:, None], taken) == pytest.approx(1)


def test_times_of_another_kind_are_refused(growth):
    for column, kind in [(DATES.tz_localize("UTC"), "dates with a time zone"), (DATES - DATES[0], "durations")]:
        with pytest.raises(ValueError, match=f"'date' holds {kind}, but the model was fitted on dates with no time"):
            growth.predict({"date": column})
    with pytest.raises(ValueError, match="fitted on numbers"):
        fit_formula("c*t", {"t": DAYS}, DAYS).predict({"t": DATES})
    with pytest.raises(ValueError, match="but also 'soon'"):
        growth.predict({"date": ["2024-01-01", "soon"]})


def test_plots_have_an_axis_of_dates(growth):
    figure = growth.plot(GROWTH, COUNT)
    assert figure.axes[0].lines[0].get_xdata() == pytest.approx(dates.date2num(DATES))
    assert isinstance(figure.axes[1].xaxis.get_major_formatter(), dates.ConciseDateFormatter)
    pyplot.close(figure)


def test_exports_state_the_scale_and_python_takes_dates(growth):
    for language in ("latex", "sympy", "python", "c"):
        assert "in days since 2024-02-03" in growth.export(language)
    assert "(A2 - DATE(2024,2,3))" in growth.export("spreadsheet")
    exec(growth.export("python"), module := {})
    for column in (DATES, list(DATES.date), list(DATES.strftime("%Y-%m-%d")), DAYS):
        assert module["predict"](column) == pytest.approx(COUNT)


def test_version_2_loads():
    assert load(FIXTURE).predict({"date": [date(2024, 2, 13)]}) == pytest.approx(12.5 * np.exp(0.731))


@pytest.mark.parametrize(
    "times",
    [[], {"other": None}, {"date": 3}, {"date": {"unit": "moons", "origin": 0}}]
    + [{"date": {"unit": "days", "origin": origin}} for origin in ("soon", 1e300, float("nan"), None)],
)
def test_a_damaged_scale_is_refused(save, times):
    with pytest.raises(ValueError, match="is damaged"):
        load(save(json.dumps(json.loads(FIXTURE.read_text()) | {"times": times})))


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
@pytest.mark.parametrize(
    "form",
    ["%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d-%b-%y", "%b %d, %Y", "%A, %d %B %Y"]
    + ["%Y-%m-%dT%H:%M:%S", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M:%S %p", "%Y-%m-%d %H:%M:%S.%f"],
)
def test_spellings_of_dates(save, form, delimiter):
    frame = GROWTH.assign(date=DATES + pd.Timedelta(hours=15 * ("%M" in form)))
    table = read_table(save(frame.to_csv(index=False, sep=delimiter, date_format=form)))
    assert table.X["date"].tolist() == frame["date"].tolist()
    alone = save(frame[["date"]].to_csv(index=False, sep=delimiter, date_format=form))
    assert read_columns(alone, ["date"])[0]["date"].tolist() == frame["date"].tolist()


@pytest.mark.parametrize(
    ("cell", "seconds"),
    [("1:30", 5400), ("1:30.5", 90.5), ("36:00:01", 129601), ("12:15 AM", 900), ("-0:00:05", -5)]
    + [("2 days 01:00:00", 176400), ("-1 days +23:00:00", -3600), ("1 day, 0:00:01", 86401), ("3 days", 259200)],
)
def test_spellings_of_durations(save, cell, seconds):
    assert read_table(save(f"t;y\n{cell};1\n0:00:00;2\n")).X["t"][0] == timedelta(seconds=seconds)


def test_offsets_from_utc_are_honoured(save):
    table = read_table(save("t,y\n2024-03-31T01:00+01:00,1\n2024-03-31T03:00+02:00,2\n2024-03-31T02:00Z,3\n"))
    assert table.X["t"].tolist() == list(pd.date_range("2024-03-31", periods=3, freq="h", tz="UTC"))


def test_an_order_that_the_file_leaves_open_takes_a_flag(save, capsys):
    path = save("day,y\n01/02/2024,1\n03/02/2024,3\n04/02/2024,4\n")
    assert main(["fit", str(path)]) == 1
    assert "line 2: '01/02/2024' in column 'day' may mean 2024-02-01 or 2024-01-02; give --date-order" in (
        capsys.readouterr().err
    )
    assert main(["fit", str(path), "--date-order", "dmy", "--formula", "a + day", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["times"] == {"day": {"unit": "days", "origin": "2024-02-01T00:00:00"}}
    assert read_table(path, date_order="mdy").X["day"][1] == datetime(2024, 3, 2)
    assert read_table(save("day,y\n24-02-01,1\n"), date_order="ymd").X["day"][0] == datetime(2024, 2, 1)


@pytest.mark.parametrize(
    ("rows", "note"),
    [
        ("01.02.2024,1\n03.02.2024,2", "read '01.02.2024' as 2024-02-01; --date-order"),
        ("15/02/24,1\n16/02/24,2", "read '15/02/24' as 2024-02-15; --date-order"),
        ("1:30,1\n2:30,2", "read '1:30' as hours and minutes"),
        ("23:58:00,1\n23:59:00,2\n00:01:00,3", "seems to pass midnight"),
    ],
)
def test_what_is_assumed_is_noted(save, rows, note):
    assert note in " ".join(read_table(save(f"t,y\n{rows}\n")).notes)


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("soon", "is not a date"),
        ("30/02/2024", "is not a date"),
        ("02/25/2024", "is not a date in the order dmy"),
        ("2024-02-20 10:00Z", "has a time zone"),
        ("2024-02-20 25:00", "is not a date"),
    ],
)
def test_a_bad_date_is_named_by_its_line(save, cell, message):
    with pytest.raises(ValueError, match=f"line 4: '{cell}' in column 't' {message}"):
        read_table(save(f"t,y\n13/02/2024,1\n14/02/2024,2\n{cell},3\n15/02/2024,4\n"))


def test_a_first_row_with_a_date_and_a_word_is_no_header(save):
    with pytest.raises(ValueError, match="line 2: 'about 9' in column 'y' is not a number"):
        read_table(save("t,y\n2024-01-01,about 9\n2024-01-02,10\n2024-01-03,11\n2024-01-04,12\n"))


def test_beside_numbers_a_date_is_left_out_unless_named(save):
    path = save(GROWTH.assign(x=DAYS % 5)[["date", "x", "count"]].to_csv(index=False))
    assert list(read_table(path).X) == ["x"] and "'date'; --features can name" in read_table(path).notes[0]
    table = read_table(path, features=["date", "x"])
    assert fit_formula("a*exp(k*date) + b*x", table.X, table.y).constants_["k"].value == pytest.approx(0.0731)


def test_totals_under_dates_are_left_out_but_doubling_is_not(save):
    rows = "t,y\n" + "".join(f"2024-01-0{day},{count}\n" for day, count in enumerate([1, 1, 2, 4, 8], 1))
    assert len(read_table(save(rows)).y) == len(read_table(save(rows + "Total,16\n")).y) == 5


@pytest.mark.parametrize("head", [4, 5000])
def test_lines_are_those_of_the_rows_that_are_kept(save, monkeypatch, head):
    monkeypatch.setattr(limits, "HEAD_LINES", head)
    text = "Title\n\nt,y\n2024-01-01,4\n2024-01-02,5\n2024-01-03,6\n\n,8\n2024-01-05,9\n\n"
    unbroken = "t,y\n" + "".join(f"2024-01-0{line},{line}\n" for line in range(2, 9))
    for content in (unbroken, unbroken.rstrip()):
        assert read_table(save(content)).lines.tolist() == list(range(2, 9))
    table = read_table(save(text))
    assert table.lines.tolist() == table.y.tolist() == [4, 5, 6, 9] and table.X["t"].dt.day.tolist() == [1, 2, 3, 5]


def times_in(save, cells, **options):
    table = read_table(save("t,y\n" + "".join(f"{cell},{i}\n" for i, cell in enumerate(cells))), **options)
    return table.X["t"].tolist(), " ".join(table.notes)


@pytest.mark.parametrize("form", ["%d-%b-%y", "%d %B %y", "%d%b%y", "%d/%b/%y 00:00", "%d/%m/%y"])
def test_years_of_two_digits_lie_between_1969_and_2068_however_the_month_is_written(save, form):
    days = [datetime(1972, 3, 15), datetime(1975, 12, 31), datetime(1976, 1, 1), datetime(2024, 2, 29)]
    times, notes = times_in(save, [day.strftime(form) for day in days])
    assert times == days and "read" in notes
    with pytest.raises(ValueError, match="would be in 2068, and .* in 1969; write the years with four digits"):
        times_in(save, [datetime(year, 12, 31).strftime(form) for year in (1967, 1968, 1969)])


def test_a_stated_order_holds_for_named_months(save):
    assert times_in(save, ["24-Mar-15", "24-Mar-16"], date_order="ymd")[0][0] == datetime(2024, 3, 15)


@pytest.mark.parametrize("cell", ["2024-02-29 24:00", "2024-02-29T24:00:00", "29.02.2024 24:00", "Feb 29 2024 24:00"])
def test_24_00_ends_the_day(save, cell):
    assert times_in(save, ["2024-02-29 12:24:00", cell])[0] == [datetime(2024, 2, 29, 12, 24), datetime(2024, 3, 1)]


def test_24_00_ends_the_day_in_a_frame_too(growth):
    assert growth.predict({"date": ["2024-01-02T24:00"]}) == growth.predict({"date": ["2024-01-03"]})


def test_durations_finer_than_a_microsecond_are_kept(save):
    assert times_in(save, ["00:00:00.0000004", "00:00:00.0000008"])[0] == [pd.Timedelta(400), pd.Timedelta(800)]
