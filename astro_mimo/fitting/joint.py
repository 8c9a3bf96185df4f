"""The astrometric and joint evidence of a cone, and the guard on it."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.special import logsumexp

from ..evidence.fast import integrate_fast
from ..evidence.priors import Prior
from ..evidence.problem import Evidence, Problem, Progress, resample
from ..evidence.target import Target
from ..kernels.fractions import MARGINAL
from ..kernels.tracks import NORMAL
from ..models.joint import JointDensities
from ..models.population import Densities
from .cone import Cone
from .integration import draw_points, integrate
from .problem import make_problem, scan_prior

FIELD_MARGIN = 1.25  # the guard takes the field to be this much denser than estimated
_DRAWS = 200


class Weighed(NamedTuple):
    """The cone with the field that was used in the end, and its evidences."""

    cone: Cone
    joint: Evidence
    guarded: Evidence | None
    astrometric: Evidence


def _astrometric_problem(cone: Cone, priors: dict[str, Prior]) -> Problem:
    assert cone.model.astrometry is not None
    names = [*cone.model.astrometry.param_names, "field_fraction"]
    names += ["distance_modulus", "distance_spread"] * cone.sky.dimensions.parallax
    own = {name: priors[name] for name in names} | {
        "binary_fraction": Prior("binary_fraction", 0, 0)
    }
    densities = cone.ratios().astrometric

    def ratios(values: dict[str, Any], size: int, rule: int) -> np.ndarray:
        return densities(values, size)[:, None].repeat(2, axis=1)

    return Problem(own, ratios, cone.near.size, n_absent=len(cone.stars) - cone.near.size)


def _draws(evidence: Evidence, rng: np.random.Generator) -> dict[str, Any]:
    index = resample(evidence.weights, _DRAWS, rng)
    return evidence.best | {name: column[index] for name, column in evidence.samples.items()}


def _joint_problem(
    cone: Cone, priors: dict[str, Prior], astrometric: Evidence, rng: np.random.Generator
) -> Problem:
    """The search for the population starts from the stars that astrometry favours."""
    ratios, draws = cone.ratios(), _draws(astrometric, rng)
    guides = {}
    for name in astrometric.samples:
        if name != "field_fraction":
            prior, width = priors[name], max(np.std(draws[name]), priors[name].step)
            shape = stats.t(4, np.mean(draws[name]), width)
            guides[name] = Prior(name, prior.low, prior.high, distribution=shape)
    favor = ratios.astrometric(draws, _DRAWS).mean(axis=0)
    chosen = favor >= min(1, np.sort(favor)[-20:][0])
    field = len(cone.stars) / chosen.sum() / np.maximum(favor[chosen], 1e-20)
    field *= cone.field_density[0][ratios.order][chosen]
    likely = Densities(ratios.population, ratios.stars[chosen], field)
    return replace(
        make_problem(priors, ratios),
        scan=lambda: scan_prior(priors, likely, guides),
        n_absent=len(cone.stars) - cone.near.size,
    )


def _membership(ratios: JointDensities, evidence: Evidence, rng: np.random.Generator) -> np.ndarray:
    draws = _draws(evidence, rng)
    field, binary = (np.reshape(draws[n], (-1, 1)) for n in ("field_fraction", "binary_fraction"))
    found = ratios(draws, _DRAWS, NORMAL)
    member = (1 - field) * ((1 - binary) * found[:, 0] + binary * found[:, 1])
    return ratios.unsort(np.mean(member / np.maximum(member + field, 1e-300), axis=0))


def _against_denser_field(problem: Problem, evidence: Evidence, rng: Any) -> Evidence:
    """The posterior hardly moves, so its draws give the change in the evidence."""
    denser = replace(problem, ratios=lambda *args: problem.ratios(*args) / np.float32(FIELD_MARGIN))
    targets = Target(problem, rng), Target(denser, rng)
    points = draw_points(targets[0], evidence, _DRAWS)
    for target in targets:
        target.rule = NORMAL
    before, after = (target.evaluate(points)[:, MARGINAL] for target in targets)
    change = logsumexp(after - before) - np.log(_DRAWS)
    return replace(evidence, log_ratio=evidence.log_ratio + change, notes=[])


def weigh_jointly(
    cone: Cone,
    priors: dict[str, Prior],
    options: Any,
    rng: np.random.Generator,
    progress: Progress | None = None,
) -> Weighed:
    """Weigh the cone against all its own stars, and if that shows a cluster, against the rest."""

    def astrometric_evidence(cone: Cone, known: Evidence | None = None) -> Evidence:
        target = Target(_astrometric_problem(cone, priors), rng, options.threads, progress)
        return integrate_fast(target, None if known is None else draw_points(target, known), NORMAL)

    astrometric = astrometric_evidence(cone)
    problem = _joint_problem(cone, priors, astrometric, rng)
    pooled = integrate_fast(Target(problem, rng, options.threads, progress), rule=NORMAL)
    guarded = None
    if pooled.log_ratio <= 0 and options.method == "fast":
        return Weighed(cone, pooled, None, astrometric)
    if pooled.log_ratio > 0:
        guarded = _against_denser_field(problem, pooled, rng) if options.checks else None
        cone = cone.without(_membership(cone.ratios(), pooled, rng))
        astrometric = astrometric_evidence(cone, astrometric)
        problem = _joint_problem(cone, priors, astrometric, rng)
    return Weighed(cone, integrate(problem, options, rng, progress, pooled), guarded, astrometric)
