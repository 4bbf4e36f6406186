"""Results print briefly in a terminal, and as tables in a notebook."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

import timerpde as tp
from timerpde.base.table import WIDTH, Table

from released.freeze import results

OPTION, MODEL, MARKET = PROBLEM = tp.load_case("heston").problem
SHEET = tp.TermSheet(tp.Call(100), 0.04, start="2024-01-02", end="2025-01-02")
CLOSES = {"2024-01-02": 100.0, "2024-01-03": 101.0}


def test_every_kind_of_result_fits_a_terminal_and_has_a_table():
    found = results("a52770c")
    del found["case"]  # which is input
    found["greeks"] = tp.MonteCarloSolver(100, seed=0, greeks=True).solve(*PROBLEM)
    found["discretisation"] = tp.discretise(*PROBLEM, tp.Grid(16, 8, 8))
    found["wide"] = tp.implied_volatility_surface(MODEL, MARKET, range(80, 121, 2), [0.1], tol=1e-6)
    for name, result in found.items():
        widest = max(map(len, repr(result).splitlines()))
        assert widest <= (WIDTH if "\n" in repr(result) else 4 * WIDTH), name
        assert result._repr_html_().startswith("<table>"), name


def test_a_status_counts_its_fixings():
    status = SHEET.status(CLOSES)
    count = len(status.option.fixing_times)
    assert f"fixings=<list of {count}>" in repr(status) and len(repr(status)) < 4 * WIDTH
    assert f"<td>{count}</td>" in status._repr_html_()
    assert "<th>settlement</th>" in replace(SHEET, budget=1e-5).status(CLOSES)._repr_html_()


def test_a_wide_book_prints_its_prices_and_names_the_rest():
    refused = replace(SHEET.status(CLOSES).option, exercise="american")
    other = replace(OPTION, barrier=tp.Barrier(80)), tp.Heston(0.04, 1, 0.05, 0.5, 0), tp.Market(90)
    trades = {"plain": PROBLEM, "barrier": other, "refused": (refused, MODEL, MARKET)}
    with ThreadPoolExecutor(1) as executor, pytest.warns(tp.AccuracyWarning) as warned:
        book = tp.solve_many(trades, executor=executor, tol=1e-3)
    text = repr(book)
    assert max(map(len, text.splitlines())) <= WIDTH and len(text.splitlines()) < 12
    assert f"{book['barrier'].price:.8g}" in text
    assert "1 failed. The first is 'refused': UnsupportedError" in text
    assert set(book.table.columns) - set(text.replace(",", " ").replace(".", " ").split()) == {
        "failure"
    }
    assert all(f"<th>{name}</th>" in book._repr_html_() for name in book.table.columns)
    assert len(str(warned[0].message)) < 8 * WIDTH and len(repr(book["refused"])) < 2 * WIDTH


def test_a_wide_table_goes_on_below_beside_its_first_column():
    row = {"key": "k"} | {f"column {n}": n + 0.123456 for n in range(20)} | {"text": "x" * 500}
    blocks = repr(Table([row])).split("\n\n")
    assert len(blocks) > 1 and all(block.startswith("key") for block in blocks)
    assert max(len(line) for block in blocks for line in block.splitlines()) <= WIDTH
    assert all(f" {n}.123456" in "".join(blocks) for n in range(20))
