"""How often samples with no cluster score as high as the candidate."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from astropy.table import QTable, vstack
from tqdm.auto import tqdm

from ..errors import InputError, MimoWarning
from ..result import ValidationResult
from ..stars.units import PHOTOMETRY
from .posterior import STAR_COLUMNS


def _reshuffles(
    result: ValidationResult, count: int, rng: np.random.Generator
) -> Iterator[tuple[QTable, QTable]]:
    """Deal the stars of both samples out again, in the same numbers."""
    field = result.model.field
    both = set(result.stars.colnames) & set(field.stars.colnames)
    names = [*PHOTOMETRY, *(name for name in ("parallax", "parallax_error") if name in both)]
    pooled = vstack([result.stars[names], field.stars[names]], metadata_conflicts="silent")
    pooled["weight"] = np.r_[np.ones(result.n_stars), field._photometry.at_effective_size().weight]
    for _ in range(count):
        order = np.argsort(rng.exponential(size=len(pooled)) / pooled["weight"])
        yield pooled[names][order[: result.n_stars]], pooled[order[result.n_stars :]]


def _without_members(result: ValidationResult, rng: np.random.Generator) -> QTable:
    """The cone of a joint fit. Stars go by chance, since a cut would leave a hole in the field."""
    real = result.log10_bayes_factor > result.settings["threshold"]
    gone = rng.random(result.n_stars) < real * np.asarray(result.stars["membership"])
    return result.stars[[name for name in result.stars.colnames if name not in STAR_COLUMNS]][~gone]


def _score(result: ValidationResult) -> float:
    guarded = result.log10_guarded_bayes_factor
    return result.log10_bayes_factor if guarded is None else guarded


def add_false_alarm(
    result: ValidationResult,
    run: Callable[[Any, Any], ValidationResult],
    count: int,
    progress: bool,
) -> None:
    """Fit up to ``count`` null samples with ``run``, and record them in the result."""
    rng = np.random.default_rng([result.settings["seed"], 1])
    pairs: Iterator[tuple[Any, Any]]
    kind, pairs = "reshuffles", _reshuffles(result, count, rng)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MimoWarning)
        if result.selection is not None:
            try:
                decoys = result.selection.decoys(count, result.settings["seed"])
            except InputError:  # the cone has no proper motions to move to
                decoys = []
            if result.model.astrometry is not None:
                cone = _without_members(result, rng)
                kind, pairs = "decoys", ((decoy, cone) for decoy in decoys)
            elif decoys:
                kind, pairs = "decoys", ((decoy.stars, decoy.field) for decoy in decoys)
        plain, guarded, called = [], [], 0
        for pair in tqdm(pairs, kind.capitalize(), count, disable=not progress, leave=False):
            try:
                null = run(*pair)
            except InputError:  # too few stars within the candidate's limits; counted below
                continue
            plain.append(null.log10_bayes_factor)
            guarded.append(_score(null))
            called += null.verdict == "cluster"

    higher = sum(value >= _score(result) for value in guarded)
    result.false_alarm = {
        # Counting the candidate among them makes this a valid p-value, and never zero.
        "probability": (higher + 1) / (len(plain) + 1),
        "kind": kind,
        "n": len(plain),
        "n_called_cluster": called,
        "log10_bayes_factors": plain,
        "log10_guarded_bayes_factors": guarded if result.settings["checks"] else None,
    }
    if len(plain) < count:
        note = (
            f"Only {len(plain)} of the {count} {kind} asked for could be made, so the false-alarm "
            f"probability cannot fall below {1 / (len(plain) + 1):.2g}. A wider cone gives more."
        )
        result.warnings.append(note)
        warnings.warn(note, MimoWarning, stacklevel=3)
