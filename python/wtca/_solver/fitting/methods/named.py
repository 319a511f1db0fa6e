"""The methods that have names, with the defaults and in the paper's set-up. Each is loaded on use."""

from wtca._solver.fitting.bounds import Sizes
from wtca._solver.fitting.methods.lsm import LSM
from wtca._solver.fitting.methods.method import Method
from wtca._solver.runtime import checks

NAMES = ("wtca", "po", "alp", "lsm", "lsm-classic")
PAPER_SIZES = Sizes(100_000, 500, "plain", closed_form=False)
_PAPER_PATHS = 50_000


def named_method(name: object, *, paper: bool = False) -> Method:
    match checks.choice("method", name, NAMES):
        case "wtca":
            from wtca._solver.fitting.methods.wtca import WTCA

            return WTCA(start=None, anchor=0) if paper else WTCA()
        case "po":
            from wtca._solver.fitting.methods.po import PO

            return PO(start=None) if paper else PO()
        case "alp":
            from wtca._solver.fitting.methods.alp import ALP

            return ALP()
        case "lsm":
            return LSM(_PAPER_PATHS) if paper else LSM()
        case _:
            return LSM(_PAPER_PATHS, classic=True)
