"""Quote files, as people save them."""

from pathlib import Path

import numpy as np
import pytest

import timerpde as tp
from timerpde.base import limits
from timerpde.files.quotes import read_quotes

QUOTES = [(900, 0.25, 0.245), (900, 1.5, 0.23), (1100, 1.5, 0.2)]
LONG = "strike,expiry,volatility\n900,0.25,0.245\n900,1.5,0.23\n1100,1.5,0.2\n"
GRID = ",3M,1Y6M\n900,24.5%,23%\n1100,,20%\n"


@pytest.fixture
def read(tmp_path):
    def read(text, spot=1000, **flags):
        (tmp_path / "quotes.csv").write_text(text, "utf-8")
        return read_quotes(tmp_path / "quotes.csv", spot, **flags)

    return read


def rows(file):
    return np.array(sorted(tuple(row.values()) for row in file.surface.table))


@pytest.mark.parametrize(
    "text",
    [
        LONG,
        LONG + "1100,0.25,#N/A\n\nTotal,,0.675\nSource: made up\n",
        "Quotes\nSpot,1000\n\nIV,Vol,Tenor,K\n24.5%,7,3m,900\n23 %,8,18 months,900\n.2,9,1.5Y,1100",
        "Strike;Maturity;Implied Vol (%)\n900;0,25;24,5\n900;1,5;23\n1.100;1,5;20\n",
        "strike,expiry,months,bid iv,mid iv\n900,2025-03-21,3,.1,.245\n900,2026-06-19,18,.1,.23\n"
        "1100,2026-06-19,18,.1,.2\n",
        "strike % of spot,daysToExpiry,sigma\n90,91.25,0.245\n90,547.5,0.23\n110,547.5,0.2\n",
        GRID,
        "K,3M,18M,Remarks\n900,0.245,0.23,firm\n1100,,0.2,\n",
        "Made up,2024\n,,,\n,Monday,0.25,1.5\n,900,0.245,0.23\n,1100,-,0.2\n",
        "vol %;900;1.100\n0,25;24,5;\n1,5;23;20\n",
        "strike % of spot\t90%\t110%\n3M\t0.245\t\n18M\t0.23\t0.2\n",
        "months \\ K/S,0.9,1.1\n3,0.245,\n18,0.23,0.2\n",
    ],
)
def test_each_spelling_gives_the_same_quotes(read, text):
    assert rows(read(text)) == pytest.approx(np.array(QUOTES))


def test_tenors_count_calendar_days_and_each_quote_keeps_its_line(read):
    surface, lines = read("K,T,IV\n1000,10D,0.2\n\n1000,1W,\n1000,2W,0.2\n1000,1Y,0.2\n")
    assert surface.expiries == pytest.approx([10 / 365, 14 / 365, 1])
    assert lines == [2, 5, 6]


def test_the_corner_settles_a_grid_whose_sides_are_alike(read):
    grid = ",1.0,1.2\n0.5,0.1,0.11\n1.5,0.12,0.13\n"
    with pytest.raises(tp.InputError, match=r"line 1: cannot tell .* '1.0'.* strike\\expiry"):
        read(grid, 1.1)
    assert set(read("strike\\expiry" + grid, 1.1).surface.strikes) == {0.5, 1.5}
    assert set(read("expiry\\strike" + grid, 1.1).surface.strikes) == {1.0, 1.2}


def test_flags_settle_percentages_and_the_decimal_mark(read):
    text = "K;T;IV\n1,000;3M;20\n"
    with pytest.raises(tp.InputError, match=r"line 2, column 1 may be 1000 or 1\. .*--decimal"):
        read(text, percent=True)
    assert rows(read(text, percent=True, decimal="point")).tolist() == [[1000, 0.25, 0.2]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GRID.replace("%", ""), "line 2, column 2: '24.5' may be a percentage.*--percent"),
        (GRID.replace("23%", "23"), "line 2, column 3: '23' may be a percentage"),
        (LONG.replace("volatility", "vol %"), "line 4, column 3: '0.2' may be a fraction"),
        (LONG.replace("0.23", "$0.23"), "line 3, column 3: .* looks like a price"),
        (LONG.replace("0.23", "0"), "line 3, column 3: '0' is not a volatility"),
        (LONG.replace("0.23", "high"), "line 3, column 3: 'high' is not a number"),
        (LONG.replace("0.23", "0,23"), "line 3 has 4 cells"),
        (LONG.replace("0.25", "91"), "line 2, column 2: '91' may be days"),
        (GRID.replace("3M,1Y6M", "3,6"), "line 1, column 3: '6' may be days, months"),
        (LONG.replace("expiry", "trading days"), "line 2, column 2: '0.25' has no clear unit"),
        (LONG.replace("0.25", "2025-03-21"), "line 2, column 2: '2025-03-21' is a date"),
        (GRID.replace("3M", "0D"), "line 1, column 2: '0D' is not an expiry"),
        (LONG.replace("00,", "0,"), "line 4, column 1: '110' .* 'strike % of spot'"),
        (GRID.replace("00,", "0%,"), "line 2, column 1: '90%' may be relative"),
        (LONG.replace("strike", "moneyness"), "line 2, column 1: '900' may be relative"),
        (GRID.replace("900", "ATM"), "line 2, column 1: 'ATM' is neither"),
        ("K,T,bid vol,ask vol\n1000,1,0.2,0.21\n", "line 1: no column is the volatility.* mid"),
        ("K,T,IV,sigma\n1000,1,0.2,0.21\n", "line 1: both 'IV' and 'sigma'"),
        ('K,T,IV,note\n900,1,0.2,"a\n1000,1,0.2,b\n', "line 2 opens a quote"),
        ("K 3M 1Y\n900 0.2 0.2\n1000 0.2\n1100 0.2\n", "line 3 has 2 cells"),
        (LONG.partition("\n")[2], "line 1, column 1: '900' is a value, where a header"),
        ("K,T,IV\n1000,1,\n", "every volatility is missing"),
        ("K;T;IV\n", "no quotes below the header on line 1"),
        ("", "the file is empty"),
    ],
)
def test_a_doubt_is_refused_with_its_place(read, text, message):
    with pytest.raises(tp.InputError, match=f"quotes.csv: .*{message}"):
        read(text)


def test_the_limit_counts_the_quotes_of_a_grid(read, monkeypatch):
    monkeypatch.setattr(limits, "DATES", 3)
    assert len(read(GRID).surface) == 3
    with pytest.raises(tp.InputError, match="over the limit of 3 quotes"):
        read(GRID.replace(",,", ",21%,"))


def test_the_example_holds_no_arbitrage():
    surface, _ = read_quotes(Path(__file__).parents[2] / "examples" / "quotes.csv", 1450)
    assert (len(surface), len(surface.arbitrage(tp.Market(1450, 0.04, 0.015)))) == (33, 0)
