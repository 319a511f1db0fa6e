"""A stock and its knots in the file. A problem without one lacks these fields."""

from typing import Any

import numpy as np

from wtca._solver.modelling.stock import Knots, Stock
from wtca._solver.series.record import Record

_ARRAYS = ("by_stage", "price", "usage", "limits", "spans", "bands", "end_levels", "end_rewards")


def write_stock(stock: Stock) -> dict[str, Any]:
    plain = {"initial": stock.initial, "inflow": stock.inflow, "overflow": stock.overflow}
    flags = {"by_amount": stock.by_amount, "moving": stock.moving.astype(np.uint8)}
    return plain | flags | {key: getattr(stock, key) for key in _ARRAYS}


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
    return Stock(
        initial=record.number("initial"),
        by_stage=record.array("by_stage", np.float64, stages, 5),
        inflow=record.integer("inflow", least=-1, most=rewards - 1),
        overflow=record.flag("overflow"),
        by_amount=record.flag("by_amount"),
        moving=record.array("moving", np.uint8, rows).astype(bool),
        price=record.places("price", rows, rewards),
        usage=record.array("usage", np.float64, rows, 2),
        limits=record.places("limits", rows, len(spans)),
        spans=spans,
        bands=bands,
        end_levels=ends,
        end_rewards=paid,
    )


def write_knots(knots: Knots) -> dict[str, Any]:
    return {
        key: getattr(knots, key) for key in ("counts", "levels", "layers", "priced", "tangent", "lattice")
    }


def read_knots(record: Record) -> Knots:
    return Knots(
        record.array("counts", np.int32, None),
        record.array("levels", np.float64, None),
        record.array("layers", np.float64, None, None),
        record.flag("priced"),
        record.flag("tangent"),
        record.has("lattice") and record.flag("lattice"),
    )
