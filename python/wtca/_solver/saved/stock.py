"""A stock and its knots in the file. A problem without one lacks these fields."""

from typing import Any

import numpy as np

from wtca import _core
from wtca._solver.modelling.space import StateSpace
from wtca._solver.modelling.stock import Bands, Ends, Grid, Stock, Terms
from wtca._solver.modelling.stock_space import StockSpace
from wtca._solver.series.record import Record


def write_stock(stock: Stock) -> dict[str, Any]:
    return {
        "initial": stock.initial,
        "inflow": stock.inflow,
        "overflow": stock.overflow,
        "by_amount": stock.by_amount,
        "moving": stock.moving.astype(np.uint8),
        "by_stage": np.column_stack(stock.terms),
        "price": stock.price,
        "usage": np.column_stack([stock.uses, stock.uses_per_unit]),
        "limits": stock.limits,
        "spans": stock.spans,
        "bands": np.column_stack(stock.bands),
        "end_levels": np.column_stack([stock.ends.low, stock.ends.high]),
        "end_rewards": np.column_stack([stock.ends.fixed, stock.ends.per_unit]),
    }


def read_stock(record: Record, stages: int, rows: int, rewards: int) -> Stock:
    bands, spans = (
        record.array("bands", np.float64, None, 6),
        record.array("spans", np.int32, None, stages, 2),
    )
    if (spans < 0).any() or (spans > len(bands)).any() or (np.diff(spans) <= 0).any():
        raise record.refuse("spans", "must each name one or more bands")
    ends = record.array("end_levels", np.float64, None, 2)
    paid = record.array("end_rewards", np.int32, len(ends), 2)
    if not len(ends) or (paid < 0).any() or (paid >= rewards).any():
        raise record.refuse("end_rewards", "must name rewards, for one piece or more")
    uses, uses_per_unit = record.array("usage", np.float64, rows, 2).T
    return Stock(
        initial=record.number("initial"),
        terms=Terms(*record.array("by_stage", np.float64, stages, 5).T),
        inflow=record.integer("inflow", least=-1, most=rewards - 1),
        overflow=record.flag("overflow"),
        by_amount=record.flag("by_amount"),
        moving=record.array("moving", np.uint8, rows).astype(bool),
        price=record.places("price", rows, rewards),
        uses=uses,
        uses_per_unit=uses_per_unit,
        limits=record.places("limits", rows, len(spans)),
        spans=spans,
        bands=Bands(*bands.T),
        ends=Ends(*ends.T, *paid.T),
    )


def write_nodes(space: StateSpace) -> dict[str, Any]:
    """The fields of `values` that say where its weights are."""
    if not isinstance(space, StockSpace) or (grid := space.grid) is None:
        return {}
    knots = {
        "counts": grid.counts,
        "levels": grid.knots,
        "layers": grid.budget_nodes,
        "priced": grid.axis != _core.BudgetAxis.AMOUNTS,
        "tangent": grid.method == _core.InnerMethod.TANGENT,
        "lattice": grid.method == _core.InnerMethod.LATTICE,
    }
    return {"knots": knots}


def read_nodes(values: Record, space: StateSpace) -> StateSpace:
    if not isinstance(space, StockSpace):
        return space
    record = values.record("knots")
    nodes = record.array("layers", np.float64, None, None)
    priced = _core.BudgetAxis.MULTIPLIERS if nodes.shape[1] > 1 else _core.BudgetAxis.NONE
    continuous = _core.InnerMethod.TANGENT if record.flag("tangent") else _core.InnerMethod.WHOLE
    grid = Grid(
        counts=record.array("counts", np.int32, None),
        knots=record.array("levels", np.float64, None),
        axis=priced if record.flag("priced") else _core.BudgetAxis.AMOUNTS,
        budget_nodes=nodes,
        method=_core.InnerMethod.LATTICE if record.has("lattice") and record.flag("lattice") else continuous,
    )
    return space.with_grid(grid)
