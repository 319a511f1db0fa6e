"""Every kind of contract that a problem file can hold."""

from wtca._solver.contracts import battery, bermudan, ethanol, reservoir, storage, swaption, swing, switching
from wtca._solver.modelling.contract import Contract

CONTRACTS: dict[str, Contract] = {
    each.CONTRACT.kind: each.CONTRACT
    for each in (battery, bermudan, ethanol, reservoir, storage, swaption, swing, switching)
}
