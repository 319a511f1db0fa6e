"""The risk of several problems together."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import astuple
from typing import TypeVar

from wtca._solver.fitting.bounds import Estimate
from wtca._solver.markets.as_of import have_same_quotes
from wtca._solver.markets.market import Market
from wtca._solver.operating.explain import Explained
from wtca._solver.operating.risk import Risk

_T = TypeVar("_T")


def total(figures: Iterable[Estimate]) -> Estimate:
    """They share their random numbers, so their standard errors are added: the sum's is no larger."""
    listed = list(figures)
    return Estimate(sum(each.mean for each in listed), sum(each.stderr for each in listed))


def netted(risks: Mapping[str, Risk], markets: Mapping[str, Market]) -> Risk:
    """Both go by the problems' names.

    Two markets can give different quotes one name. So if the book has several, each figure's name starts with
    that of the first problem on its market.
    """
    firsts: dict[str, str] = {}
    for name, market in markets.items():
        alike = (each for each in dict.fromkeys(firsts.values()) if have_same_quotes(markets[each], market))
        firsts[name] = next(alike, name)
    has_several = len(set(firsts.values())) > 1

    def summed(part: Callable[[Risk], Mapping[str, _T]], add: Callable[[list[_T]], _T]) -> dict[str, _T]:
        found: dict[str, list[_T]] = {}
        for name, risk in risks.items():
            for key, figure in part(risk).items():
                found.setdefault(f"{firsts[name]}: {key}" if has_several else key, []).append(figure)
        return {key: add(figures) for key, figures in found.items()}

    thetas = [risk.theta for risk in risks.values() if risk.theta is not None]
    changes = [astuple(risk.explain) for risk in risks.values() if risk.explain is not None]
    return Risk(
        hedges=summed(lambda risk: risk.hedges, total),
        volumes=summed(lambda risk: risk.volumes, sum),
        gamma=summed(lambda risk: risk.gamma, total),
        theta=total(thetas) if len(thetas) == len(risks) else None,
        vega=summed(lambda risk: risk.vega, total),
        vega_by_period={},  # each problem has periods of its own
        explain=Explained(*map(sum, zip(*changes, strict=True))) if changes else None,
    )
