"""How rows of results show themselves."""

from xml.etree import ElementTree

from timerpde.base.table import Table


def test_html_shows_markup_in_a_cell_as_text():
    payoff = "CustomPayoff(<function <lambda>>) & more"
    page = ElementTree.fromstring(Table([{"S < K": payoff, "price": 1.5}])._repr_html_())
    assert [[cell.text for cell in row] for row in page.iter("tr")] == [
        ["S < K", "price"],
        [payoff, "1.5"],
    ]


def test_a_frame_has_every_row_and_column():
    frame = Table([{"n": n} for n in range(50)] + [{"n": 50, "price": 1.5}]).to_pandas()
    assert frame.n.tolist() == list(range(51)) and frame.price.dropna().to_dict() == {50: 1.5}
