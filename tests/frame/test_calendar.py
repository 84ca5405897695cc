"""Lags follow the calendar. Expected values come from shifting a full grid."""

import numpy as np
import pandas as pd
import pytest

import panelkit as pk

from ..dense import KEYS, close, make_panel, same_fit

pytestmark = pytest.mark.filterwarnings("ignore:Dropped")
FORMULA = "y ~ lag(x) + lead(z, 2) + diff(v, k=2)"


def by_hand(data):
    grid = pd.MultiIndex.from_product(
        [range(1, 21), range(2000, 2014)], names=["firm", "year"]
    )
    full = data.reindex(grid)
    shift = full.groupby("firm").shift
    return full.assign(
        a=shift(1)["x"],
        b=shift(-2)["z"],
        c=full["v"] - shift(2)["v"],
        h=shift(1)["g"],
        d=shift(2)["x"],
    )


@pytest.fixture
def data():
    """Holes for some entities, and a year missing for all."""
    return make_panel(20, 14, keep=0.9).query("year != 2005")


def relabel(data, labels):
    flat = data.reset_index()
    return flat.assign(year=pd.Series(labels).take(flat["year"] - 2000).array).sample(
        frac=1, random_state=0
    )


# One date in each year to June, though two in every other calendar year.
FISCAL = pd.to_datetime(
    [f"{y}-{m}-15" for y in range(2000, 2014, 2) for m in (2, 12)], format="%Y-%m-%d"
)
WAVES = [f"wave {letter}" for letter in "qwertyuiopasdf"]


@pytest.mark.parametrize(
    ("labels", "step"),
    [
        (range(1950, 2020, 5), None),
        (range(1950, 2020, 5), 5),
        (2000 + np.arange(14) / 4, None),
        (np.round(2000 + np.arange(14) / 12, 3), 1 / 12),
        (pd.period_range("2001Q3", periods=14, freq="Q"), None),
        (pd.period_range("2001Q3", periods=14, freq="Q").astype(str), None),
        (pd.period_range("2001-07", periods=14, freq="M").astype(str), "M"),
        *(
            (pd.date_range("2001-01-31", periods=14, freq=f), None)
            for f in ["YE", "QS", "QE", "MS", "ME", "BME", "W", "4W", "D", "6h"]
        ),
        *(
            (pd.date_range("2001-01-31", periods=14, freq=f), f)
            for f in ["QE", "B", "2D", "W-FRI", "30min"]
        ),
        (pd.date_range("2021-03-22", periods=14, tz="Europe/Paris"), None),
        (pd.date_range("2021-03-22", periods=14).astype(str), pd.Timedelta(days=1)),
        (pd.date_range("2001", periods=14, freq="MS"), pd.DateOffset(months=1)),
        (FISCAL, "Y-JUN"),
        (FISCAL, "YS-JUL"),
        (pd.Categorical(WAVES, WAVES, ordered=True), None),
    ],
)
def test_calendars(data, labels, step):
    res = pk.fit(FORMULA, relabel(data, labels), time_step=step, **KEYS)
    same_fit(res, pk.fit("y ~ a + b + c", by_hand(data)))


def test_consecutive_observed_periods():
    data = make_panel(20, 14, keep=0.9)
    trading = pd.bdate_range("2024-12-16", periods=15).drop("2024-12-25")
    res = pk.fit(FORMULA, relabel(data, trading), time_step="observed", **KEYS)
    same_fit(res, pk.fit("y ~ a + b + c", by_hand(data)))


@pytest.mark.parametrize(
    ("labels", "step", "message"),
    [
        (np.cumsum([2, 3] * 7), None, "irregularly"),
        (pd.bdate_range("2024-01-01", periods=14), None, "trading days"),
        ([*range(200101, 200113), 200201, 200202], None, "packed"),
        ([2000 + q // 4 + (q % 4 + 1) / 10 for q in range(14)], None, "packed"),
        ([*range(9801, 9813), 9901, 9902], None, "packed"),
        (pd.date_range("2001", periods=14, freq="YS"), "Y-bogus", "not a frequency"),
        (WAVES, None, "no known order"),
        (range(14), "M", "does not suit"),
        (range(14), 0, "positive"),
        (pd.date_range("2001-01-31", periods=14, freq="ME"), 1, "frequency"),
        (pd.date_range("2001-01-31", periods=14, freq="ME"), "Y", "too coarse"),
        (
            pd.date_range("2001-01-31", periods=14, freq="ME"),
            "fortnight",
            "not a frequency",
        ),
    ],
)
def test_the_step_is_asked_for(data, labels, step, message):
    with pytest.raises(pk.PanelError, match=message):
        pk.fit(FORMULA, relabel(data, labels), time_step=step, **KEYS)


@pytest.mark.parametrize(
    ("lagged", "ready"),
    [
        ("I(lag(x) > 2)", "I(a > 2)"),
        ("lag(x > 2)", "I(a > 2)"),
        ("lag(g)", "h"),
        ("lag(C(g, Sum))", "C(h, Sum)"),
        ("center(lag(x))", "center(a)"),
        ("lag(x, 0) + lead(x, -1)", "x + a"),
    ],
)
def test_lags_inside_and_around_other_code(data, lagged, ready):
    data = data.assign(
        x=data["x"].mask(data["w"] > 2.8), y=data["y"].mask(data["w"] < 0.7)
    )
    same_fit(pk.fit("y ~ " + lagged, data), pk.fit("y ~ " + ready, by_hand(data)))


def test_prediction_uses_the_fitted_calendar(data):
    res = pk.fit("y ~ lag(x)", data)
    assert res.predict(data=data.query("year % 2 == 0")).isna().all(axis=None)
    close(res.predict(data=data), res.predict(missing=True))


MONTHS = pd.date_range("2000-06", periods=14, freq="MS")


@pytest.mark.parametrize("step", [None, 1, "observed"])
@pytest.mark.parametrize(
    "labels",
    [
        MONTHS.strftime("%m%Y"),
        MONTHS.strftime("%m.%Y"),
        MONTHS.strftime("%d%m%Y"),
        MONTHS.strftime("%m%y"),
        MONTHS.strftime("%m%Y").astype(int),
        MONTHS.strftime("%m.%Y").astype(float),
        [f"{day.year}.{day.month}" for day in MONTHS],
        [f"{year % 100:02}" for year in range(1994, 2008)],
        MONTHS.strftime("%m.%y"),
        [f"{day.month}{day:%y}" for day in MONTHS],
        [f"{day.month}.{day:%y}" for day in MONTHS],
        [f"{day.year}{day.month}" for day in MONTHS],
        [int(f"{day.year}{day.month}") for day in MONTHS],
        [
            float(f"{d.year}.{d.month}")
            for d in pd.date_range("2000-02", periods=14, freq="MS")
        ],
        pd.date_range("2000-01-25", periods=14).strftime("%d%m%Y").astype(int),
        pd.date_range("2000-01-25", periods=14).strftime("%d.%m"),
    ],
)
def test_labels_that_only_look_like_numbers_have_no_order(data, labels, step):
    with pytest.raises(pk.PanelError, match="no known order") as caught:
        pk.fit(FORMULA, relabel(data, labels), time_step=step, **KEYS)
    assert "time_step" not in str(caught.value)


SCHOOL = [9, 10, 11, 12, 1, 2, 3, 4, 5, 6, 7, 8, 21, 20]
LONDON = pd.date_range("2021-03-20 23:00", periods=14, tz="UTC").tz_convert(
    "Europe/London"
)


@pytest.mark.parametrize(
    ("labels", "step"),
    [
        (pd.Categorical(SCHOOL, SCHOOL, ordered=True), None),
        (pd.Categorical(MONTHS.strftime("%m%Y"), MONTHS.strftime("%m%Y"), True), 1),
        (pd.date_range("2021", periods=14), np.timedelta64(1, "D")),
        (LONDON, "24h"),
        (LONDON, None),
    ],
)
def test_declared_orders_and_odd_steps(data, labels, step):
    frame = relabel(data, labels)
    res = pk.fit(FORMULA, frame, time_step=step, **KEYS)
    same_fit(res, pk.fit("y ~ a + b + c", by_hand(data)))
    plain = frame.assign(year=frame["year"].tolist())  # new data need not declare it
    assert res.predict(data=plain).equals(res.predict(data=frame))


def test_mixed_fiscal_year_ends_point_to_time_step(data):
    flat = data.reset_index()
    days = pd.to_datetime(
        {"year": flat["year"], "month": flat["firm"] % 12 + 1, "day": 1}
    )
    with pytest.raises(pk.PanelError, match="time_step"):
        pk.fit("y ~ lag(x)", flat.assign(year=days), **KEYS)


@pytest.mark.parametrize(
    "labels",
    [
        [str(day) for day in range(190, 210) if day % 7 < 5][:14],
        [str(month) for month in range(593, 608) if month != 603],
        MONTHS.shift(216).strftime("%y%m"),
        [year * 10_001 + 1 for year in range(2005, 2019)],
    ],
)
def test_counts_and_year_first_labels_keep_their_order(data, labels):
    found, expected = (
        pk.fit(FORMULA, relabel(data, each), time_step="observed", **KEYS)
        for each in (labels, range(14))
    )
    same_fit(found, expected)
