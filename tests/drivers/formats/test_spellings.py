"""Encodings and dates."""

import io
from datetime import UTC, datetime

import pytest

from bearingwatch_drivers.formats.dates import parse_stamp
from bearingwatch_drivers.formats.encoding import decode, line_blocks

ROWS = "".join(f"{n / 5000};{n % 7 / 9:.4f}\n" for n in range(3000))


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1252", "Zeit [µs];Lüfter [m/s²]"),
        ("cp1251", "Время, с;Ускорение, м/с2"),  # noqa: RUF001
        ("cp932", "時刻;ポンプ 加速度 (G)"),
        ("gbk", "时间;加速度X(g)"),
        *((name, "t;Насос (m/s²)") for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")),  # noqa: RUF001
    ],
)
def test_a_few_words_among_many_numbers(encoding, words):
    for text in (f"{words}\n{ROWS}", f"{ROWS}{words}\n"):
        assert decode(text.encode(encoding)) == text
        assert b"".join(line_blocks(io.BytesIO(text.encode(encoding)), 10_000)).decode() == text


@pytest.mark.parametrize(
    "text",
    [
        *("2024-03-05T14:30:00Z", "2024/03/05 14:30", "5.3.2024 14:30:00,000", "05/03/24 2:30 p.m."),
        *("Tue, 5th March 2024 14:30 GMT", "Mar 5, 2024, 2:30:00 PM", "05-Mar-24 14:30:00:000"),
        *("5.3.2024 15:30 UTC+01:00", "2024/3/5 9:30:00 -0500"),
    ],
)
def test_one_moment_in_many_spellings(text):
    assert parse_stamp(text).time_s == datetime(2024, 3, 5, 14, 30, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    "text",
    [
        *("25:99", "5.3.2024 25:00", "5.3.2024 10:61", "31.2.2024", "03/14/2024", "5.3.2024 10:00 CST"),
        *("", "5", "0.25", "May", "March 2024", "Fan 2", "0.1 g"),
    ],
)
def test_what_is_no_time(text):
    assert parse_stamp(text, "day-first") is None
