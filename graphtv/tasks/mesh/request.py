"""What the user asked of `denoise_mesh`, and the one way to the core's solvers."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from graphtv.graphs.graph import Graph
from graphtv.model.problem import Problem
from graphtv.model.regularizers import DCTV
from graphtv.solvers.driver import solve
from graphtv.solvers.result import Result


@dataclass(frozen=True)
class Request:
    method: str
    pinned: np.ndarray
    strength: float | None
    sigma: float | None
    regularizer: str | DCTV
    solving: dict[str, Any]  # The keywords of `solve`.

    def minimise(
        self, data: np.ndarray, graph: Graph, strength: float, confidence: np.ndarray | None
    ) -> Result:
        problem = Problem(
            data, graph, strength=strength, regularizer=self.regularizer, confidence=confidence
        )
        return solve(problem, **self.solving)

    def idle(self) -> Result:
        """The result when there is nothing to remove. The options are checked all the same."""
        regularizer = self.regularizer if isinstance(self.regularizer, str) else "dctv"
        nothing = replace(self, regularizer=regularizer)
        return replace(nothing.minimise(np.zeros((2, 3)), Graph([(0, 1)]), 0, None), sigma=0.0)
