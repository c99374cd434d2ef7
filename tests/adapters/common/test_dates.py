from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from apneacheck import InputError, to_seconds
from apneacheck_adapters.common.dates import read_times

MOMENT = to_seconds(datetime(2025, 3, 16, 22, 20, 56))


@pytest.mark.parametrize(
    "cell",
    [
        "2025-03-16 22:20:56",
        "2025-03-16T22:20:56.000",
        "2025-03-16T22:20:56+01:00",
        "2025-03-16T22:20:56Z",
        "2025/3/16 22:20:56",
        "20250316222056",
        "20250316T222056",
        "20250316 22:20:56",
        "22:20:56 Mar 16 2025",
        "10:20:56PM Mar 16, 2025",
        "3/16/2025 10:20:56\N{NARROW NO-BREAK SPACE}PM",
        "16/03/2025 10:20:56 p. m.",
        "16.03.2025 22:20:56",
        "16.03.25 22:20:56",
        "16.3.2025 22.20.56",
        "16-Mar-25 22:20:56",
        "Sunday, March 16th, 2025 10:20:56 PM",
        "Sun Mar 16 22:20:56 2025",
        "16. März 2025 22:20:56",
        "2025年3月16日 下午10:20:56",
        "'2025-03-16 22:20:56",
        "45732.93120370",
        "45732,93120370",
        "1742163656",
        "1742163656000",
    ],
)
def test_spellings(cell):
    assert read_times([cell], file="a.csv", tz=UTC)[0] == MOMENT


def test_only_utc_moves_into_the_zone():
    cells = ["2025-03-16T20:20:56Z", "2025-03-16 22:20:56"]
    assert list(read_times(cells, file="a", tz=timezone(timedelta(hours=2)))) == [MOMENT] * 2


def test_twelve_o_clock():
    times = read_times(["2025-03-16 12:00 AM", "2025-03-16 12:00 PM"], file="a")
    assert list(times % 86400) == [0, 43200]


def test_an_ambiguous_date_is_named():
    with pytest.raises(InputError, match=r"a\.csv.*03/04/2025.*2025-04-03 or 2025-03-04"):
        read_times(["03/04/2025 01:00:00"], file="a.csv")


@pytest.mark.parametrize(("after", "month"), [("03/05/2025", 3), ("04/04/2025", 4)])
def test_midnight_settles_the_order(after, month):
    times = read_times(["03/04/2025 23:59:59", f"{after} 00:00:00"], file="a")
    assert times[1] - times[0] == 1
    assert times[0] == to_seconds(datetime(2025, month, 7 - month, 23, 59, 59))


def test_a_known_time_settles_the_order():
    near = to_seconds(datetime(2025, 4, 3))
    assert read_times(["03/04/2025 01:00"], file="a", near=near)[0] == near + 3600


def test_bare_times_roll_over_midnight():
    times = read_times(["Time", "22:20:56", "23.59.56", "00:20:56,5"], file="a", near=MOMENT + 9)
    np.testing.assert_array_equal(times - MOMENT, [np.nan, 0, 5940, 7200.5])
    with pytest.raises(InputError, match="no date"):
        read_times(["22:20:56"], file="a")


@pytest.mark.parametrize("cell", ["", "--", "97", "2025-02-30 10:00", "2025-03-16 25:00:00"])
def test_no_time_is_nan(cell):
    assert np.isnan(read_times([cell], file="a")[0])


@given(
    st.datetimes(datetime(2001, 1, 1), datetime(2060, 1, 1)),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%m/%d/%y", "%d-%m-%y", "%y-%m-%d", "%d.%m.%Y"]),
)
def test_a_date_is_right_or_refused(start, spelling):
    moments = [start.replace(microsecond=0) + timedelta(hours=hours) for hours in range(9)]
    try:
        times = read_times([m.strftime(f"{spelling} %H:%M:%S") for m in moments], file="a")
    except InputError as error:
        assert "ambiguous" in str(error)  # noqa: PT017
    else:
        assert list(times) == list(map(to_seconds, moments))


@given(st.lists(st.text("0123456789:./- TZapm+²٣", max_size=30), max_size=4))
def test_any_text_gives_times_or_a_message(cells):
    try:
        assert read_times(cells, file="a.csv", near=MOMENT).shape == (len(cells),)
    except InputError as error:
        assert "a.csv" in str(error)  # noqa: PT017
