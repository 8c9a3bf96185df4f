"""From a model's constraints and a set of stars to an integral on plain arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError
from ..evidence.priors import Prior
from ..evidence.problem import Problem, Scan
from ..models import MixtureModel
from ..models.parameters import SPECS
from ..models.population import Densities
from ..models.scanning import STEPS, scan_scores


def _widest(model: MixtureModel, name: str) -> tuple[float, float]:
    valid = SPECS[name].valid if name in SPECS else (-np.inf, np.inf)
    return model.cluster._grid_limits().get(name, valid)


def _cut_off(model: MixtureModel, name: str, low: float, high: float) -> float:
    """The share of a prior that lies outside the bounds, of what is possible at all."""
    given = getattr(model, name).prior
    possible = Prior(name, *_widest(model, name), distribution=given).kept
    return 1 - float(given.cdf(high) - given.cdf(low)) / possible


def _prior(model: MixtureModel, name: str, value: float, notes: list[str]) -> Prior:
    parameter, spec = getattr(model, name), SPECS.get(name)
    if parameter.tied:
        raise InputError(
            f"{name} is tied, which this fitter cannot honour. Fix it or give a prior."
        )
    if parameter.fixed:
        model.cluster._check_in_grid(name, value)
        if parameter.prior is not None:
            notes.append(f"{name} is fixed at {value:g}, so its prior was not used.")
        return Prior(name, value, value)
    if name in model.cluster._unused():
        raise InputError(f"{name} is free, but the chosen law does not have it. Leave it fixed.")

    valid = spec.valid if spec else (-np.inf, np.inf)
    # Without a prior, only the grid can stand in for a missing bound.
    closed = parameter.prior is not None or name in model.cluster._grid_limits()
    widest = _widest(model, name) if closed else (-np.inf, np.inf)
    low, high = (
        limit if bound is None else bound
        for bound, limit in zip(parameter.bounds, widest, strict=True)
    )
    if not low < high:
        raise InputError(
            f"The bounds of {name}, {low:g} to {high:g}, are empty. Give the lower one first, "
            f"or set {name}.fixed = True."
        )
    prior = Prior(name, low, high, spec.step if spec else np.inf, parameter.prior)
    model.cluster._check_in_grid(name, prior.low, prior.high)
    if prior.low < valid[0] or prior.high > valid[1]:
        raise InputError(
            f"The bounds of {name}, {low:g} to {high:g}, are out of range. "
            f"Keep them within {valid[0]:g} to {valid[1]:g}."
        )
    if parameter.prior is not None and (lost := _cut_off(model, name, low, high)) > 0.05:
        notes.append(f"The bounds of {name}, {low:g} to {high:g}, cut off {lost:.0%} of its prior.")
    return prior


def read_priors(model: MixtureModel) -> tuple[dict[str, Prior], list[str]]:
    """Every parameter's prior, and notes on them. Refuses what cannot be honoured."""
    if any(
        part.eqcons or part.ineqcons
        for part in (model, model.cluster, model.astrometry)
        if part is not None
    ):
        raise InputError("This fitter cannot honour eqcons or ineqcons. Use bounds or a prior.")
    notes: list[str] = []
    return {
        name: _prior(model, name, value, notes) for name, value in model._values().items()
    }, notes


def _soften(values: dict[str, Any], blur: float) -> dict[str, Any]:
    wider = {"color_scatter": blur, "distance_spread": 1.5 * blur}
    return values | {name: np.hypot(values[name], extra) for name, extra in wider.items()}


def scan_prior(
    priors: dict[str, Prior], densities: Densities, guides: dict[str, Prior]
) -> Scan | None:
    """Score the prior's cells. ``guides`` say what is known of some parameters already."""
    free = [name for name in STEPS if not priors[name].is_fixed]
    if not free:
        return None
    edges = {}
    for name, step in STEPS.items():
        prior = priors[name]
        flat = prior.distribution is None
        low, high = (prior.low, prior.high) if flat else prior.quantile(np.array([1e-4, 1 - 1e-4]))
        edges[name] = np.linspace(low, high, max(round((high - low) / step), 1) + 1)
    # Spreads are scanned narrow, where peaks are easiest to miss.
    values = {
        name: float(
            prior.quantile(
                0.15
                if prior.low >= 0 and name.endswith(("scatter", "spread", "reddening"))
                else 0.45
            )
        )
        for name, prior in priors.items()
    }
    score = scan_scores(densities, edges, values, densities.scale)
    for axis, name in enumerate(STEPS):
        if (law := guides.get(name, priors[name])).distribution is not None:
            mass = np.log(np.maximum(np.diff(law.cdf(edges[name])), 1e-30))
            np.moveaxis(score, axis, -1)[...] += mass.astype(np.float32)
    return Scan(
        {name: edges[name] for name in free},
        score.reshape([edges[name].size - 1 for name in free]),
        {name: guide for name, guide in guides.items() if name not in STEPS},
    )


def make_problem(priors: dict[str, Prior], densities: Densities) -> Problem:
    return Problem(
        priors, densities, len(densities.stars), lambda: scan_prior(priors, densities, {}), _soften
    )


def set_priors(model: MixtureModel, priors: Mapping[str, Any]) -> None:
    """Constrain parameters: a number fixes one, a pair bounds it, a distribution is its prior."""
    for name, given in priors.items():
        if name not in model.param_names:
            raise InputError(
                f"{name!r} is not a parameter. They are: {', '.join(model.param_names)}."
            )
        parameter = getattr(model, name)
        parameter.fixed, parameter.prior = False, None
        if hasattr(given, "cdf"):
            parameter.prior = given
            default = model.cluster._default_bounds.get(name)
            # Default bounds that nobody chose should not cut down a prior that somebody did.
            if default and parameter.bounds == default and _cut_off(model, name, *default) > 0.01:
                parameter.bounds = (None, None)
            elif name in ("pm_dispersion", "parallax_dispersion"):
                whole = Prior(name, *_widest(model, name), distribution=given)
                parameter.bounds = (0, float(whole.quantile(0.9999)))
        elif isinstance(given, str) and given == "free":
            continue
        elif isinstance(given, tuple | list) or np.ndim(given) == 1:
            parameter.bounds = given
        else:
            setattr(model, name, given)
            parameter.fixed = True
