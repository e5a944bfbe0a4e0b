"""Resumable, repeatable parameter sweeps of food-web models.

The public names are imported on first use, so that `import sweep` stays instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sweep.lazy import lazy_exports, typed_imports

if TYPE_CHECKING:
    from sweep.analysis.indices import sensitivity as sensitivity
    from sweep.analysis.published import compare as compare
    from sweep.analysis.ranks import scheirer_ray_hare as scheirer_ray_hare
    from sweep.analysis.summaries import summary as summary
    from sweep.analysis.summaries import surface as surface
    from sweep.analysis.webs import web_at as web_at
    from sweep.api import open as open
    from sweep.api import replay as replay
    from sweep.api import run as run
    from sweep.contract import Output as Output
    from sweep.contract import Parameter as Parameter
    from sweep.contract import SweepError as SweepError
    from sweep.contract import model as model
    from sweep.contract.extension import extends as extends
    from sweep.ecology.data import clean_web as clean_web
    from sweep.ecology.data import load_web as load_web
    from sweep.ecology.data import read_web as read_web
    from sweep.ecology.data import write_web as write_web
    from sweep.ecology.dynamics.permanence import permanence as permanence
    from sweep.ecology.foodweb.web import FoodWeb as FoodWeb
    from sweep.ecology.measures.sampling import sampling_index as sampling_index
    from sweep.engine.study.study import Study as Study
    from sweep.inference.fitting.comparison import compare_fits as compare_fits
    from sweep.inference.fitting.run import fit as fit
    from sweep.plotting.explorer.app import explore as explore
    from sweep.plotting.static.api import plot as plot
    from sweep.plotting.static.fits import plot_fit as plot_fit
    from sweep.results.fits import open_fit as open_fit

__all__, _export, _ = lazy_exports(__name__, typed_imports(__file__))


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("foodweb-sweep")
    return import_module(f"sweep.{name}") if name in ("ecology", "models") else _export(name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
