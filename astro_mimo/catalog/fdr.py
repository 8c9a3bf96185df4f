"""The false-discovery rate over a catalogue."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError
from ..stars.columns import unmask


def q_values(log10_evidence: Any) -> np.ndarray:
    """The lowest false-discovery rate at which each candidate counts as a discovery.

    This is the e-BH procedure of Wang & Ramdas (2022). If the Bayes factor of every false
    candidate has a mean of at most 1, then of the candidates with a q-value up to 0.05 at
    most 5% are expected to be false, however the candidates depend on each other.

    Parameters
    ----------
    log10_evidence : array-like
        The log10 Bayes factor of every candidate tried. One that is masked or NaN has no
        evidence, but counts in the total.

    Returns
    -------
    numpy.ndarray
        From 0 to 1, in the order given.

    Examples
    --------
    >>> from astro_mimo.catalog.fdr import q_values
    >>> q_values([3.0, -1.0, 2.0, float("nan")])
    array([0.004, 1.   , 0.02 , 1.   ])
    """
    data, mask = unmask(log10_evidence)
    if data.ndim != 1 or data.dtype.kind not in "fiu":
        raise InputError("log10_evidence must hold one number for each candidate.")
    evidence = np.where(mask | np.isnan(data), -np.inf, data.astype(float))
    order = np.argsort(-evidence)
    levels = np.log10(len(order) / np.arange(1, len(order) + 1)) - evidence[order]
    q = np.empty(len(order))
    q[order] = 10 ** np.minimum(np.minimum.accumulate(levels[::-1])[::-1], 0)
    return q


def counted_evidence(row: Mapping[str, Any]) -> float:
    """The guarded log10 Bayes factor, or none at all if the fit or another check failed."""
    guarded = row.get("log10_guarded_bayes_factor")
    others = set(row.get("failed_checks", ())) - {"field_uncertainty"}
    return -np.inf if guarded is None or others else guarded
