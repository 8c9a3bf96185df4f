"""Hand a problem to the integrator that the fitter's options name."""

from typing import Any

import numpy as np

from ..evidence.fast import integrate_fast
from ..evidence.nested import integrate_nested
from ..evidence.priors import Prior
from ..evidence.problem import Evidence, Problem, Progress, resample
from ..evidence.target import Target
from ..kernels.tracks import FINE, NORMAL
from .candidate import Candidate
from .checks.guard import guarded_density
from .problem import make_problem


def draw_points(target: Target, evidence: Evidence, size: int = 100) -> np.ndarray:
    """Equally weighted posterior draws, as points of the target."""
    index = resample(evidence.weights, size, target.rng)
    return np.reshape([evidence.samples[name][index] for name in target.names], (-1, size)).T


def integrate(
    problem: Problem,
    options: Any,
    rng: np.random.Generator,
    progress: Progress | None = None,
    similar: Evidence | None = None,
    rule: int = FINE,
) -> Evidence:
    """The evidence. A ``similar`` one tells the fast method where to start, and ``rule`` is its."""
    target = Target(problem, rng, options.threads, progress)
    if options.method == "nested" and len(problem.fixed) < len(problem.priors):
        return integrate_nested(target, options.live_points)
    return integrate_fast(target, None if similar is None else draw_points(target, similar), rule)


def integrate_guarded(
    candidate: Candidate,
    priors: dict[str, Prior],
    plain: Evidence,
    threads: int,
    rng: np.random.Generator,
    progress: Progress | None = None,
) -> Evidence:
    problem = make_problem(priors, candidate.ratios(guarded_density(candidate)))
    target = Target(problem, rng, threads, progress)
    return integrate_fast(target, draw_points(target, plain), NORMAL)
