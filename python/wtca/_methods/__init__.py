"""Methods: each chooses the weights of a value function."""

from wtca._methods._alp import ALP, WTCALP
from wtca._methods._descent import Descent
from wtca._methods._lsm import LSM
from wtca._methods._method import Method
from wtca._methods._po import PO
from wtca._methods._wtca import WTCA

__all__ = ["ALP", "LSM", "PO", "WTCA", "WTCALP", "Descent", "Method"]
