"""The methods that have names, with the defaults and in the paper's set-up."""

from wtca._solver.fitting.bounds import Sizes
from wtca._solver.fitting.methods.alp import ALP
from wtca._solver.fitting.methods.lsm import LSM
from wtca._solver.fitting.methods.method import Method
from wtca._solver.fitting.methods.po import PO
from wtca._solver.fitting.methods.wtca import WTCA

METHODS: dict[str, Method] = {
    "wtca": WTCA(),
    "po": PO(),
    "alp": ALP(),
    "lsm": LSM(),
    "lsm-classic": LSM(50_000, classic=True),
}
PAPER_METHODS: dict[str, Method] = METHODS | {
    "wtca": WTCA(start=None, anchor=0),
    "po": PO(start=None),
    "lsm": LSM(50_000),
}
PAPER_SIZES = Sizes(100_000, 500, "plain", closed_form=False)
