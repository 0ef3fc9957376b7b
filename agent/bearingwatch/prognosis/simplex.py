"""The simplex search of Nelder and Mead (1965), for fits of a few numbers."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from bearingwatch.prognosis.filters.state_space import Array


def minimise(cost: Callable[[Array], float], start: ArrayLike) -> Array:
    """The point of least cost near `start`. Each number should matter on a scale of about 1."""
    from scipy.optimize import minimize

    first = np.asarray(start, float)
    simplex = first + 0.5 * np.eye(first.size + 1, first.size, -1)
    options = {"initial_simplex": simplex, "xatol": 1e-7, "maxiter": 5000}
    return np.asarray(minimize(cost, first, method="Nelder-Mead", options=options).x)
