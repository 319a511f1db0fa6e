import json
import math
import shutil
import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wtca
from contracts import assert_exact
from damage import damaged

EXAMPLES = Path(__file__).parents[3] / "examples"
TOP = 'kind = "swing"\nstages = 3\nstages_per_year = 12\n'
SWING = "[swing]\nstrike = 2\nvolume_step = 1\nmax_per_stage = 1\n"
MARKET = '[market]\nmodel = "mean-reverting"\nforward = 5\nspeed = 1\nvol = 0\nrate = 0\n'
FILE = TOP + SWING + MARKET
CURVES = "delivery,Oil,Gas\n2025-01-01,9,3\n2025-02-01,9,1\n2025-03-01,9,7\n2025-04-01,9,4\n"
LOADINGS = "commodity,maturity,factor_1\n" + "".join(
    f"{c},{k},0\n" for c in ("oil", "gas") for k in (1, 2, 3)
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = shutil.copytree(EXAMPLES, tmp_path_factory.mktemp("files") / "copy")
    (folder / "data").mkdir()
    (folder / "data" / "curves.csv").write_text(CURVES)
    (folder / "data" / "loadings.csv").write_text(LOADINGS)
    market = '[market]\nmodel = "forward-curve"\ncurves = "curves.csv"\nloadings = "loadings.csv"\nrate = 0\n'
    (folder / "data" / "market.toml").write_text(market)
    (folder / "data" / "bad.toml").write_text(MARKET.replace("vol = 0", "vol = -1"))
    return folder


def load(folder, content):
    (folder / "p.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return wtca.load_problem(folder / "p.toml")


@pytest.mark.parametrize(
    ("market", "value"),
    [
        (
            'model = "gbm"\nspot = 5\nvol = 0\ndividend = 1.2',
            sum(5 * math.exp(-t / 10) - 2 for t in range(3)),
        ),
        ('model = "markov-chain"\nvalues = [1, 6]\ntransitions = [[0, 1], [1, 0]]\ninitial = 1', 8),
        ('model = "mean-reverting"\nforward = 5\nspeed = [1, 2]\nvol = 0\ncorrelation = 0.5', 9),
        ('model = "mean-reverting"\ncurves = [4, -1, 3]\nspeed = 1\nvol = 0\nform = "arithmetic"', 3),
        ('model = "forward-curve"\ncurves = [4, 1, 3]\nloadings = [[[0], [0]]]', 3),
    ],
)
def test_each_model_gives_the_value_of_its_known_prices(folder, market, value):
    assert_exact(load(folder, f"{TOP}{SWING}[market]\n{market}\nrate = 0"), value)


@pytest.mark.parametrize(("start", "value"), [("", 1 + 0 + 5), ("start = 2025-02-01\n", 0 + 5 + 2)])
def test_a_market_file_names_tables_beside_itself_and_only_the_commodity_is_kept(folder, start, value):
    problem = load(folder, f'{TOP}{start}market = "data/market.toml"\n{SWING}commodity = "gas"')
    assert problem.market.names == ("gas",)
    assert_exact(problem, value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_windows_encodings_and_line_ends_do_not_matter(folder, encoding):
    assert_exact(load(folder, f"# prix en €\n{FILE}".replace("\n", "\r\n").encode(encoding)), 9)


def test_brackets_and_dots_in_comments_and_text_are_not_nesting(folder):
    name = "[" * 20 + "." * 20
    market = f'[market] # {name}\nmodel = "gbm"\nspot = 5\nvol = 0\nrate = 0\nnames = ["{name}"]'
    assert load(folder, TOP + SWING + market).market.names == (name,)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("strike", "strik", "p.toml: swing.strik = 2: is not a key here; did you mean 'strike'"),
        ("kind", "knid", "p.toml: knid = 'swing': is not a key here; did you mean 'kind'"),
        ("model", "modle", "market.modle = .* did you mean 'model'"),
        ('"swing"', '"swign"', "kind = 'swign': is not known; did you mean 'swing'"),
        ("[swing]", "[swng]", "did you mean 'swing'"),
        ("strike = 2\n", "", r"swing.strike is missing: add it under \[swing\]"),
        ("stages = 3\n", "", "p.toml: stages is missing"),
        ("stages = 3", "stages = 1e9", "p.toml: stages = 1000000000: must be at most 100,000"),
        ("[swing]\n", "", r"move it under \[swing\]"),
        ("rate = 0", "rate = 0\nstart = 2025-01-01", r"market.start = .* move it above the first \[table\]"),
        ("strike = 2", "strike = nan", "p.toml: swing.strike = nan: must be finite"),
        ("vol = 0", "vol = -0.2", "p.toml: market.vol = -0.2: must be at least 0"),
        ("vol = 0", "vol = 20%", r"'vol = 20%' is not valid TOML.*line 12.*0\.2 for 20%"),
        ("vol = 0", "vol = 0,2", "write numbers as 1234.5"),
        ('"swing"', "“swing”", "use straight quotes"),
        ("forward = 5", "", "market.curves or forward: give one"),
        ("forward = 5", 'curves = "data/curve.csv"', "no such file; did you mean 'curves.csv'"),
        ("forward = 5", "curves = [5, 5]", "market.curves: 2 rows are too few for 3 stages"),
        ("forward = 5", "curves = [5, -5, 5]", "market.curves = -5.0: must be above 0"),
        ("forward = 5", 'curves = "data/curves.csv"', "commodity is missing.*Oil, Gas"),
        (MARKET, "", r"the table \[market\] is missing"),
        (SWING + MARKET, 'market = "data/bad.toml"\n' + SWING, "bad.toml: market.vol = -1"),
        (SWING + MARKET, 'market = "none.toml"\n' + SWING, "p.toml: market = 'none.toml': .*no such file"),
        pytest.param("= 2", "= " + "[" * 10**5, "nest deeper than the limit of 8", id="brackets"),
        pytest.param("strike", "a." * 10**5 + "a", "nest deeper than the limit of 8", id="dots"),
        pytest.param("= 2", "= " + "9" * 5000, "too many digits", id="digits"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_field(folder, old, new, message):
    with pytest.raises(wtca.InputError, match=message):
        load(folder, FILE.replace(old, new, 1))


def test_a_file_over_the_size_limit_is_refused(folder):
    with pytest.raises(wtca.InputError, match="larger than the limit of 16,777,216 bytes"):
        load(folder, b"#" * (2**24 + 1))


SAMPLES = [path.read_bytes() for path in sorted(EXAMPLES.glob("*.toml"))]
VALUES = st.recursive(
    st.sampled_from([0, 1, 2, -1, 0.5, 1e300, 1e-300, 10**30, True, "", "spot", "gas", "put.toml"]),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["on", "off", "weights"]), inner)
    ),
    max_leaves=5,
)
OPTIONAL = """start market weights lower_barrier first_exercise final end_price min_inventory ratchets
commodity min_per_stage names assets correlation form commodities curves forward""".split()  # noqa: SIM905


def format_time(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {format_time(each)}" for key, each in value.items()) + "}"
    return f"[{', '.join(map(format_time, value))}]" if isinstance(value, list) else json.dumps(value)


@st.composite
def with_a_wrong_value(draw):
    document = tomllib.loads(draw(st.sampled_from(SAMPLES)).decode())
    table = draw(st.sampled_from([document, *(each for each in document.values() if isinstance(each, dict))]))
    table[draw(st.sampled_from(list(table)) | st.sampled_from(OPTIONAL))] = draw(VALUES)
    return "".join(f"{key} = {format_time(value)}\n" for key, value in document.items()).encode()


@settings(derandomize=True, deadline=None, max_examples=300)
@given(content=st.binary(max_size=40) | st.sampled_from(SAMPLES).flatmap(damaged) | with_a_wrong_value())
def test_any_file_gives_a_problem_or_a_message_that_names_it(folder, content):
    try:
        outcome = load(folder, content)
    except wtca.InputError as error:
        outcome = str(error)
    assert isinstance(outcome, wtca.Problem) or outcome.startswith(str(folder / "p.toml"))
