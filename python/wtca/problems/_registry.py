"""Every kind of contract that a problem file can hold."""

from wtca._modelling.contract import Contract
from wtca.problems import _battery, _bermudan, _ethanol, _reservoir, _storage, _swaption, _swing, _switching

CONTRACTS: dict[str, Contract] = {
    each.CONTRACT.kind: each.CONTRACT
    for each in (_battery, _bermudan, _ethanol, _reservoir, _storage, _swaption, _swing, _switching)
}
