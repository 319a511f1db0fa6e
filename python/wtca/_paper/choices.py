"""Each method's bandwidth and smoothing, chosen by validation on one instance of a table."""

from dataclasses import dataclass, replace

from wtca._front.compare import endless
from wtca._front.tuning import Trial, tune
from wtca._paper.instances import Instance
from wtca._paper.settings import Settings
from wtca._paper.store import Store
from wtca._solver.fitting.bases.fourier import Fourier, bandwidth_for
from wtca._solver.fitting.methods.method import Method
from wtca._solver.fitting.methods.named import named_method
from wtca._solver.fitting.methods.po import PO
from wtca._solver.fitting.methods.wtca import WTCA
from wtca._solver.modelling.problem import compiled
from wtca._solver.runtime.running import Run

_WIDTHS = (0.1, 0.3, 1.0, 2.0)
_PATHS, _INNER = 8192, 32  # of a validation, at most


@dataclass(frozen=True)
class Choice:
    """`width` multiplies an instance's default bandwidth. `smoothing` is in money; None is the default."""

    width: float = 1.0
    smoothing: float | None = None

    def method(self, name: str) -> Method:
        method = endless(named_method(name, paper=True))
        return replace(method, smoothing=self.smoothing) if isinstance(method, WTCA | PO) else method

    def basis(self, instance: Instance, run: Run) -> Fourier:
        return Fourier(bandwidth=self.width * bandwidth_for(Fourier(), compiled(instance.build()), run))


def chosen(instance: Instance, name: str, settings: Settings, store: Store, run: Run) -> Choice:
    """First the smoothing at the default bandwidth, then the bandwidth."""
    method, seconds = Choice().method(name), settings.budget("tuning")
    if isinstance(method, WTCA):
        method = replace(method, regress=False)  # the paper's policy; the regression step hides a poor one
    paths, inner = min(settings.sizes.paths, _PATHS), min(settings.sizes.inner, _INNER)

    def search() -> tuple[float, float | None]:
        problem = instance.build()
        usual = bandwidth_for(Fourier(), compiled(problem), run)

        def best(widths: tuple[float, ...], smoothing: float | None) -> Trial:
            return tune(
                problem,
                method,
                bandwidths=[each * usual for each in widths],
                smoothings=None if smoothing is None else [smoothing],
                seconds=seconds,
                paths=paths,
                inner=inner,
                seed=run.seed,
                threads=run.threads,
            ).best

        smoothing = best((1.0,), None).smoothing if isinstance(method, WTCA | PO) else None
        return round((best(_WIDTHS, smoothing).bandwidth or usual) / usual, 6), smoothing

    key = {"data": instance.fingerprint, "method": method, "seconds": seconds, "sizes": (paths, inner)}
    return Choice(*store.recall(f"tuning {instance.name} {name}", key, search))
