"""Total-variation restoration of signals on any graph.

The names listed here are the public interface; every module below is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"

# Each name is imported when first used, so that `import graphtv` loads no heavy library.
_HOMES = {
    "ConvergenceWarning": "solvers.result",
    "DCTV": "model.regularizers",
    "Graph": "graphs.graph",
    "Huber": "model.regularizers",
    "L1": "model.regularizers",
    "Laplacian": "model.regularizers",
    "Loss": "model.losses.base",
    "Noise": "noise.model",
    "Problem": "model.problem",
    "Progress": "solvers.result",
    "Regularizer": "model.regularizers",
    "Result": "solvers.result",
    "StrengthPath": "tasks.path",
    "TGV": "model.regularizers",
    "TVRegressor": "tasks.estimator",
    "TrendFilter": "model.regularizers",
    "deblur": "tasks.inverse.deblur",
    "decompress": "io.decompress",
    "denoise": "tasks.denoise",
    "denoise_mesh": "tasks.mesh.call",
    "denoise_nonlocal": "tasks.nonlocal_.call",
    "estimate_noise": "tasks.noise",
    "fit_noise": "tasks.noise",
    "fuse": "tasks.inverse.fuse",
    "fused_regions": "tasks.regions",
    "inpaint": "tasks.inverse.inpaint",
    "least_variation": "tasks.least_variation",
    "match_noise": "tasks.inverse.match_noise",
    "project": "tasks.project",
    "restore": "tasks.inverse.restore",
    "solve": "solvers.driver",
    "strength_path": "tasks.path",
    "total_variation": "tasks.variation",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from graphtv.graphs.graph import Graph as Graph
    from graphtv.io.decompress import decompress as decompress
    from graphtv.model.losses.base import Loss as Loss
    from graphtv.model.problem import Problem as Problem
    from graphtv.model.regularizers import DCTV as DCTV
    from graphtv.model.regularizers import L1 as L1
    from graphtv.model.regularizers import TGV as TGV
    from graphtv.model.regularizers import Huber as Huber
    from graphtv.model.regularizers import Laplacian as Laplacian
    from graphtv.model.regularizers import Regularizer as Regularizer
    from graphtv.model.regularizers import TrendFilter as TrendFilter
    from graphtv.noise.model import Noise as Noise
    from graphtv.solvers.driver import solve as solve
    from graphtv.solvers.result import ConvergenceWarning as ConvergenceWarning
    from graphtv.solvers.result import Progress as Progress
    from graphtv.solvers.result import Result as Result
    from graphtv.tasks.denoise import denoise as denoise
    from graphtv.tasks.estimator import TVRegressor as TVRegressor
    from graphtv.tasks.inverse.deblur import deblur as deblur
    from graphtv.tasks.inverse.fuse import fuse as fuse
    from graphtv.tasks.inverse.inpaint import inpaint as inpaint
    from graphtv.tasks.inverse.match_noise import match_noise as match_noise
    from graphtv.tasks.inverse.restore import restore as restore
    from graphtv.tasks.least_variation import least_variation as least_variation
    from graphtv.tasks.mesh.call import denoise_mesh as denoise_mesh
    from graphtv.tasks.noise import estimate_noise as estimate_noise
    from graphtv.tasks.noise import fit_noise as fit_noise
    from graphtv.tasks.nonlocal_.call import denoise_nonlocal as denoise_nonlocal
    from graphtv.tasks.path import StrengthPath as StrengthPath
    from graphtv.tasks.path import strength_path as strength_path
    from graphtv.tasks.project import project as project
    from graphtv.tasks.regions import fused_regions as fused_regions
    from graphtv.tasks.variation import total_variation as total_variation


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'graphtv' has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"graphtv.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
