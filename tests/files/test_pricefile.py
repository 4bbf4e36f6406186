"""Price files, as Yahoo and spreadsheets save them."""

from datetime import date

import pytest

import timerpde as tp
from timerpde.files.csvrows import split_rows
from timerpde.files.numbercells import number_readings, read_numbers
from timerpde.files.prices import read_closes

DATES = [date(2024, 1, day) for day in (10, 11, 12, 16)]
PRICES = [998.5, 1002.25, 1011.0, 987.75]


def table(header="Date,Close", row="{d},{p}", days=DATES):
    lines = [
        row.format(d=d, p=p, q=f"{p:,}".translate({44: ".", 46: ","}), low=p - 9, high=p + 9)
        for d, p in zip(days, PRICES, strict=False)
    ]
    return "\n".join([header, *lines]).lstrip("\n") + "\n"


PLAIN, YAHOO_ROW = table(), "{d},{low},{high},{low},{p},{low},1200"
YAHOO = table("Date,Open,High,Low,Close,Adj Close,Volume", YAHOO_ROW)
TICKERS = table("Price,Close,Close,Open,Open\nTicker,A,B,A,B\nDate,,,,", "{d},{low},{p},1,2")


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **flags):
        (tmp_path / "prices.csv").write_bytes(text.encode(encoding))
        return read_closes(tmp_path / "prices.csv", **flags)

    return read


@pytest.mark.parametrize(
    "text",
    [
        YAHOO,
        YAHOO + "2024-01-15" + ",null" * 6,
        table("", YAHOO_ROW),
        table("Price,Open,Close\nTicker,^X,^X\nDate,,", "{d} 00:00:00-05:00,{low},{p}"),
        table("Ticker,^X,^X\nPrice,Open,Close\nDate,,", "{d}T00:00:00+09:00,{low},{p}"),
        table("sep=;\nDatum;Schluss", "{d:%d.%m.%Y};{q}"),
        table("Date,Close", '{d:%d/%m/%y},"{q}"'),
        table("Date\tClose*\tAdj Close**", "{d:%b %d, %Y}\t{p:,}\t{low}"),
        table("Date,Close/Last,Volume", '{d:%m/%d/%Y} 4:00:00 PM,"${p:,}",5'),
        table("Index, daily,,\n,,\n,Date,Level", ",{d:%d-%b-%y},{p}\n,,") + "Source: me\n",
        table(",Date,Close", "7,{d:%Y%m%d},{p}") + "Average,,999\n",
        table("", "{p}|{d:%A %d %B %Y}"),
        table("", "{d:%Y/%m/%d}   {p}"),
        "\n".join(["Date,Close", *PLAIN.split()[:0:-1]]),
        PLAIN + PLAIN,
        PLAIN.replace("998.5", "９９８．５"),
        PLAIN.replace("\n", "\r"),
    ],
)
def test_every_layout_gives_the_same_closes(read, text):
    assert read(text)[:2] == (DATES, PRICES)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_every_encoding_gives_the_same_closes(read, encoding):
    text = table("Date;Ouverture;Clôture", "{d};1;{q} €").replace(".", "\N{NO-BREAK SPACE}")
    assert read(text.replace("\n", "\r\n"), encoding) == (DATES, PRICES, "Clôture")


def test_a_column_is_chosen_by_header_ticker_or_position(read):
    assert read(YAHOO).column == "Close"
    assert read(YAHOO, column="adj close")[1:] == ([p - 9 for p in PRICES], "Adj Close")
    for column in "B", "Close B", "3":
        assert read(TICKERS, column=column) == (DATES, PRICES, "Close B")
    with pytest.raises(tp.InputError, match=r"'Close' names 2 columns.* 2 Close A, 3 Close B"):
        read(TICKERS, column="Close")


def test_day_and_month_are_never_guessed(read):
    text = table(row="{d:%d/%m/%Y},{p}", days=DATES[:3])
    with pytest.raises(tp.InputError, match=r"line 2 may be 10 January 2024 or 1 October.*--date"):
        read(text)
    assert read(text, date_order="dmy").dates == DATES[:3]
    assert read(text, date_order="mdy").dates == [date(2024, month, 1) for month in (10, 11, 12)]
    assert read(table(row="{d:%y-%m-%d},{p}"), date_order="ymd").dates == DATES
    with pytest.raises(tp.InputError, match=r"line 5: '16/01/2024' .* you gave mdy"):
        read(table(row="{d:%d/%m/%Y},{p}"), date_order="mdy")


@pytest.mark.parametrize(("cell", "values"), [("1,234", (1234, 1.234)), ("1.234", (1.234, 1234))])
def test_the_decimal_mark_is_never_guessed(read, cell, values):
    text = f"2024-01-10;998\n2024-01-11;{cell}\n"
    with pytest.raises(tp.InputError, match=f"'{cell}' on line 2 may be .* --decimal"):
        read(text)
    assert tuple(read(text, decimal=mark).prices[1] for mark in ("point", "comma")) == values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("PK\x03\x04", "workbook"),
        ("Date,Close\n45301,998.5", "serial numbers"),
        (PLAIN.replace("1011.0", "1O11"), "line 4: '1O11' is not a number"),
        (PLAIN.replace("998.5", "#REF!"), "line 2: '#REF!' is not a number"),
        (PLAIN.replace("01-10", "01-40"), "line 2: '2024-01-40' is not a date"),
        (PLAIN.replace("1011.0", "0"), "line 4: a close must be positive"),
        (PLAIN.replace("1011.0", "1,011.0"), "line 4 has 3 cells"),
        (PLAIN.replace("1011.0", '"1011,0"'), "line 4: .* '998.5' on line 2"),
        (PLAIN.replace("1011.0", '"1011.0'), "line 4 opens a quote"),
        (PLAIN.replace("01-12", "02-30"), "line 4: '2024-02-30' is not a date"),
        (PLAIN.replace("2024-01-12", "Jan 12"), "line 4: 'Jan 12' is not a date"),
        (PLAIN.replace("2024-01-16", ""), "line 5: '' is not a date"),
        (PLAIN.replace("01-12", "01-11"), "lines 3 and 4 give two prices for 2024-01-11"),
        ("13/01/2024,1\n01/14/2024,2", "line 2: .* '13/01/2024' on line 1"),
        (YAHOO[: YAHOO.index("987.75") + 2], "line 5 has 5 cells"),
        (table("Date,Adj Close"), "--column: 2 Adj Close"),
        (table("", "{d},{q}"), "--column: 2, 3"),
        (TICKERS, "--column: 2 Close A, 3 Close B"),
    ],
)
def test_a_fault_names_the_file_and_the_line(read, text, message):
    with pytest.raises(tp.InputError, match=f"prices.csv: .*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Previous Date,Date,Close", "2023-12-{d:%d},{d},{p}"),
        ("Settlement Date,Trade Date,Close", "2024-02-{d:%d},{d},{p}"),
        ("Close,Expiry,TRADE_DATE,Downloaded", "{p},2024-03-15,{d},2024-06-01"),
        ("Open time,Close time,Close", "{d} 09:30,{d} 16:00,{p}"),
        ("Index,X.Open,X.Close,X.Adjusted", "{d},{low},{p},{high}"),
        ("Date,Unadjusted", "{d},{p}"),
        ("Date,Open,Close¹", "{d},{low},{p}"),
    ],
)
def test_the_close_and_its_date_are_found_among_others(read, header, row):
    assert read(table(header, row))[:2] == (DATES, PRICES)


@pytest.mark.parametrize("header", ["From,To,Close", "Date,Trade Date,Close", ""])
def test_the_column_of_dates_is_never_guessed(read, header):
    text = table(header, "2023-12-{d:%d},{d},{p}")
    with pytest.raises(tp.InputError, match=r"dates of the closes. Choose with --date-column: 1"):
        read(text)
    assert read(text, date_column="2")[:2] == (DATES, PRICES)
    with pytest.raises(tp.InputError, match="'When' names no columns"):
        read(text, date_column="When")


@pytest.mark.parametrize(
    "name",
    ["XYZ.Adjusted", "XYZ.Adj.Close", "close_adj", "Close (adjusted)", "X.Open", "Prev Close"],
)
def test_other_prices_are_no_closes_unless_chosen(read, name):
    with pytest.raises(tp.InputError, match="--column: 2"):
        read(table(f"Index,{name}"))
    assert read(table(f"Index,{name}"), column=name).prices == PRICES


@pytest.mark.parametrize(
    "price",
    ["₹{p}", "R$ {q}", "₩{p}", "US${p:,}", "{q} ₽", "\u200f{p} ₪", "{q} zł", "Rs. {p}", "CHF {p}"],
)
def test_any_currency_is_read(read, price):
    assert read(table("Date;Close", "{d};" + price)).prices == PRICES


def test_indian_separators_are_read(read):
    assert read('2024-01-10,"₹1,49,509.50"').prices == [149509.5]


@pytest.mark.parametrize(
    "day",
    [
        "{d} 17.30.00",
        "{d:%d.%m.%Y} 9.05",
        "{d:%d/%m/%Y} 17h30",
        "{d:%d-%b-%y} 05.30.00.000000 PM",
        "{d:%Y%m%d}T173000Z",
        "{d}T17.30.00+01.00",
        "{d:%a %d.%m.%y}",
        "{d:%d/%m/%Y} CET",
    ],
)
def test_a_time_or_a_weekday_does_not_change_the_date(read, day):
    assert read(table(row=day + ",{p}")).dates == DATES


@pytest.mark.parametrize(
    "cell", ["1011.1¹", "1011²", "¹1011", "1011.1₂", "1011①", "1011½", "1011k"]
)
def test_a_footnote_mark_is_no_digit(read, cell):
    with pytest.raises(tp.InputError, match=f"line 4: '{cell}' is not a number"):
        read(PLAIN.replace("1011.0", cell))


def test_a_price_is_no_part_of_a_time(read):
    assert read("2024-01-10 17:30 998,5\n").prices == [998.5]


@pytest.mark.parametrize("cell", ["$1.5K", "$1.5 M", "1.5K€", "ABC123"])
def test_other_letters_are_no_currency(cell):
    assert not number_readings(cell)


def test_a_column_has_one_currency(read):
    with pytest.raises(tp.InputError, match="lines 1 and 2 have different currencies"):
        read("2024-01-10,$1.5\n2024-01-11,150¢")


@pytest.mark.parametrize("spelling", ["%y-%b-%d", "%y %B %d", "%y/%m/%d"])
def test_a_short_year_that_comes_first_is_not_taken_for_the_day(read, spelling):
    text = table(row=f"{{d:{spelling}}},{{p}}")
    assert read(text, date_order="ymd").dates == DATES
    with pytest.raises(tp.InputError, match=r"day and year are ambiguous.*--date-order ymd"):
        read(text)


@pytest.mark.parametrize("spelling", ["%d-%b-%y", "%b %d %y", "%d/%m/%y"])
@pytest.mark.parametrize("year", [1962, 1972, 1999, 2000, 2024])
def test_a_short_year_lies_in_the_past(read, spelling, year):
    days = [day.replace(year) for day in DATES]
    assert read(table(row=f"{{d:{spelling}}},{{p}}", days=days)).dates == days


def test_a_close_may_be_repeated_through_float32(read):
    for prices in ("99.13", "99.12999725341797"), ("99.129997", "99.13"):
        assert read("".join(f"2024-01-10,{each}\n" for each in prices)).prices == [99.13]


def test_a_table_without_dates_is_split_and_read():
    text = "Smile, at the close\nStrike;Volatility\n90;0,25\n\n1.100,5;0,2\n"
    rows = split_rows(text, lambda row: sum(bool(number_readings(c)) for c in row) == 2, "")
    assert rows[2] == ["Strike", "Volatility"]
    assert read_numbers({line: rows[line][0] for line in (3, 5)}) == [90, 1100.5]
