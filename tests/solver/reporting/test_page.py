"""The report, and the tables that notebooks show."""

import dataclasses
import re
from html.parser import HTMLParser

import matplotlib
import pytest

import wtca
from known_values import altered
from solved import SIZES, solved
from wtca._solver.fitting.bounds import percent
from wtca._solver.fitting.effort.validation import Round
from wtca._solver.fitting.values import Checkpoint


class Page(HTMLParser):
    """Its tags, their attributes, and its text apart from that of its pictures."""

    def __init__(self, source):
        super().__init__()
        self.tags, self.attributes, self.text, self.drawn, self._in_svg = [], [], "", [], False
        self.feed(source)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.attributes += attrs
        self._in_svg |= tag == "svg"

    def handle_endtag(self, tag):
        self._in_svg &= tag != "svg"

    def handle_data(self, data):
        if self._in_svg:
            self.drawn.append(data)
        else:
            self.text += data


@pytest.fixture
def report(tmp_path):
    def write(result, **options):
        result.report(tmp_path / "report.html", **options)
        return Page((tmp_path / "report.html").read_text(encoding="utf-8"))

    return write


def test_the_page_has_the_bounds_and_every_plot_and_needs_nothing_else(report):
    result = solved("gbm")
    values = altered(result.values, history=(Checkpoint(5, 0.1, 12.0),))
    result = dataclasses.replace(result, values=values, rounds=(Round("lsm", 8, 0.1, result),))
    settings = matplotlib.rcParams.copy()
    page = report(result)
    assert matplotlib.rcParams.copy() == settings
    assert str(result.lower) in page.text
    assert str(result.upper) in page.text
    low, high = map(float, re.search(r"worth between (\S+) and (\S+),", page.text).groups())
    assert 0 <= result.lower.mean - 2 * result.lower.stderr - low < 0.02 * (high - low) + 0.1
    assert 0 <= high - result.upper.mean - 2 * result.upper.stderr < 0.02 * (high - low) + 0.1
    assert page.tags.count("svg") == 6
    assert not {"script", "link", "img", "image", "iframe"} & set(page.tags)
    assert all(value.startswith("#") for name, value in page.attributes if name.endswith(("href", "src")))
    names = [value for name, value in page.attributes if name == "id"]
    assert len(set(names)) == len(names)


@pytest.mark.filterwarnings("error")
def test_users_names_stay_text(report):
    price, state, action, other = (
        r"$\frac{$ 価格",
        "</svg><script>a()</script>",
        "_pay $1 or $2 & <b>",
        "x\0\ud800",
    )
    market = wtca.GBM(100, 0.3, 0.05, names=[price])
    model = wtca.Model(market, [state, other], stages=3, stages_per_year=4)
    model.action("wait", state)
    model.action(action, state, other, reward=100 - market.price, quantities={"<i>": 1})
    result = wtca.solve(model.build(), wtca.LSM(200), basis=wtca.Hinges(4), **SIZES)
    result = dataclasses.replace(result, method="$<u>$", stopped_by="<script>")
    page = report(result, title="</title><script>")
    assert not {"script", "i", "u"} & {*page.tags, *Page(result._repr_html_()).tags}
    assert {f"{price} price", state, action, r"x\x00\ud800", "$<u>$"} <= set(page.drawn)
    assert all(name in page.text for name in (price, state, action, "<i>", "</title><script>"))


@pytest.mark.parametrize(
    ("market", "terms", "words"),
    [
        (wtca.GBM(110, 0, 0), {"stages": 1}, "between 10.0000"),
        (wtca.GBM(90, 0, 0), {}, "between 0 and 0,"),
        (wtca.GBM(110, 0.2, 0), {"barrier": 105}, "knocked out at the start"),
        (wtca.GBM([100] * 9, 0.2, 0), {}, "No triggers are drawn"),
    ],
)
def test_unusual_problems_have_reports(report, market, terms, words):
    option = wtca.problems.bermudan(
        market, "max-call", **{"strike": 100, "stages": 2} | terms, stages_per_year=4
    )
    assert words in report(wtca.solve(option, wtca.LSM(200), basis=wtca.Hinges(4), **SIZES)).text


def test_a_bad_path_or_title_is_refused(tmp_path):
    with pytest.raises(wtca.InputError, match="path = None"):
        solved("gbm").report(None)
    with pytest.raises(wtca.InputError, match="title = 3"):
        solved("gbm").report(tmp_path / "report.html", title=3)


def test_notebooks_show_the_bounds():
    bounds = wtca.Bounds(wtca.Estimate(9, 0.1), wtca.Estimate(10, 0.2), wtca.Estimate(1, 0.05), 0.1, 64, 8)
    text = Page(bounds._repr_html_()).text
    assert all(part in text for part in ("Lower bound9.00 ± 0.10", "Upper bound10.00 ± 0.20", "10% of"))
    assert "256 paths, 16 inner draws, seed 0" in Page(solved("gbm")._repr_html_()).text


def test_small_gaps_keep_their_digits():
    assert [percent(share) for share in (0.12345, 2.6e-6, 0, -1e-17)] == ["12.3%", "0.00026%", "0%", "0%"]
