"""Summaries of the posterior: the parameters, each star, and the members together."""

from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import MaskedColumn, QTable
from astropy.utils.masked import Masked

from ..evidence.priors import Prior
from ..evidence.problem import Evidence, resample
from ..kernels.tracks import NORMAL
from ..models.parameters import standard_unit
from ..models.population import Densities

_LEVELS = {"median": 0.5, "lower": 0.15865, "upper": 0.84135}
_DRAWS = 200
STAR_COLUMNS = (
    "membership",
    "binary_probability",
    *(name + end for name in ("primary_mass", "mass_ratio") for end in ("", "_lower", "_upper")),
)


def quantiles(values: np.ndarray, weights: np.ndarray | None = None) -> dict[str, Any]:
    """The median and the 68% interval along the first axis."""
    found = np.quantile(
        values, list(_LEVELS.values()), axis=0, weights=weights, method="inverted_cdf"
    )
    return dict(zip(_LEVELS, found if values.ndim > 1 else found.tolist(), strict=True))


def parameter_table(priors: dict[str, Prior], evidence: Evidence) -> QTable:
    rows = []
    for name, prior in priors.items():
        spread = (
            quantiles(np.array([prior.low]))
            if prior.is_fixed
            else quantiles(evidence.samples[name], evidence.weights)
        )
        unit = str(standard_unit(name) or "")
        rows.append(
            {
                "name": name,
                **spread,
                "best": evidence.best[name],
                "unit": unit,
                "fixed": prior.is_fixed,
            }
        )
    table = QTable(rows)
    table.add_index("name")
    return table


def sample_table(evidence: Evidence) -> QTable:
    columns = {
        name: column if standard_unit(name) is None else column * standard_unit(name)
        for name, column in evidence.samples.items()
    }
    columns |= {"weight": evidence.weights, "log_likelihood": evidence.log_likelihood}
    log10_ratio = float(evidence.log_ratio / np.log(10))
    return QTable(
        columns, meta={"log10_bayes_factor": log10_ratio, "converged": evidence.converged}
    )


def draw_values(evidence: Evidence, size: int, rng: np.random.Generator) -> list[dict[str, float]]:
    """Equally weighted sets of all the parameters' values."""
    return [
        evidence.best | {name: float(column[index]) for name, column in evidence.samples.items()}
        for index in resample(evidence.weights, size, rng)
    ]


def _interval_columns(
    name: str, values: np.ndarray, weights: np.ndarray, unit: Any
) -> dict[str, Any]:
    """Columns that are masked for the stars that have no weight."""
    weights = np.where(np.isfinite(values), weights, 0)
    missing = weights.sum(axis=0) <= 1e-30
    found = quantiles(np.nan_to_num(values), np.where(missing, 1, weights))
    names = name, f"{name}_lower", f"{name}_upper"
    return {
        key: _masked(column, missing, unit)
        for key, column in zip(names, found.values(), strict=True)
    }


def _masked(column: np.ndarray, missing: np.ndarray, unit: Any = None) -> Any:
    column = np.where(missing, np.nan, column).astype(float)
    return (
        MaskedColumn(column, mask=missing) if unit is None else Masked(column * unit, mask=missing)
    )


def star_properties(
    ratios: Densities, evidence: Evidence, rng: np.random.Generator
) -> tuple[dict[str, Any], dict[str, dict[str, float]]]:
    """Columns for the stars, averaged over the posterior, and the members' number and mass."""
    draws = draw_values(evidence, _DRAWS if evidence.log_ratio > 0 else _DRAWS // 4, rng)
    shape = (len(draws), len(ratios.stars))
    member, binary, mass, ratio = (np.empty(shape, np.float32) for _ in range(4))
    number, total = np.empty(len(draws)), np.empty(len(draws))
    for k, values in enumerate(draws):
        shares = np.array([[1 - values["binary_fraction"]], [values["binary_fraction"]]])
        terms = (
            ratios.unsort(ratios(values, 1, NORMAL)[0]) * shares * (1 - values["field_fraction"])
        )
        terms /= np.maximum(terms.sum(axis=0) + values["field_fraction"], 1e-300)
        member[k], binary[k] = terms.sum(axis=0), terms[1]
        alone, primary, ratio[k] = ratios.unsort(ratios.draw_systems(values, rng))
        is_binary = rng.random(shape[1]) * member[k] < binary[k]
        mass[k] = np.where(is_binary, primary, alone)
        is_member = rng.random(shape[1]) < member[k]
        number[k] = is_member.sum()
        total[k] = np.nansum((mass[k] * (1 + np.where(is_binary, ratio[k], 0)))[is_member])

    membership = member.mean(axis=0, dtype=float).clip(0, 1)
    possible = membership > 1e-9
    given_member = (binary.mean(axis=0, dtype=float) / np.maximum(membership, 1e-9)).clip(0, 1)
    columns = {"membership": membership, "binary_probability": _masked(given_member, ~possible)}
    columns |= _interval_columns("primary_mass", mass, member * possible, u.Msun)
    columns |= _interval_columns("mass_ratio", ratio, binary * possible, None)
    return columns, {"number": quantiles(number), "mass": quantiles(total)}


def on_all_rows(columns: dict[str, Any], rows: np.ndarray, size: int) -> dict[str, Any]:
    """Columns of some rows, filled out to a table in which no other row can be a member."""
    index, others = np.zeros(size, int), np.ones(size, bool)
    index[rows], others[rows] = np.arange(rows.size), False
    out = {name: column[index] for name, column in columns.items()}
    for name, column in out.items():
        column[others] = 0 if name == "membership" else np.ma.masked
    return out


def with_columns(stars: QTable, columns: dict[str, Any]) -> tuple[QTable, list[str]]:
    """The stars with our columns added. A column of theirs with the same name is kept."""
    stars, notes = stars.copy(), []
    for name in [name for name in columns if name in stars.colnames]:
        kept = f"input_{name}"
        while kept in stars.colnames:
            kept = f"input_{kept}"
        stars.rename_column(name, kept)
        notes.append(f"The column {name!r} of the input is kept as {kept!r}.")
    stars.add_columns(list(columns.values()), names=list(columns))
    return stars, notes
