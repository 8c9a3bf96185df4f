"""Checks of the field's size, and of what the fit rests on."""

import numpy as np

from ...evidence.priors import Prior
from ...evidence.problem import Evidence, effective_size, resample
from ...kernels.tracks import NORMAL
from ...models.parameters import SPECS
from ...models.population import Densities
from ..candidate import Candidate
from .finding import Finding, robust_median

_LEAST_FIELD = 50


def check_field_size(candidate: Candidate) -> list[Finding]:
    size = effective_size(candidate.field.stars.weight)
    if size >= _LEAST_FIELD:
        return []
    return [
        Finding(
            f"The field has only {size:.0f} effective stars, so its density is uncertain and the "
            "plain Bayes factor unreliable. Use a larger field."
        )
    ]


def check_binaries(evidence: Evidence) -> list[Finding]:
    """Binaries broaden the sequence, so the fit blames them for any breadth."""
    sample = evidence.samples.get("binary_fraction")
    if sample is None or evidence.weights[sample > 0.85].sum() < 0.84:
        return []
    return [
        Finding(
            "Nearly all members are fitted as binaries. That usually means that the sequence is "
            "broader than the model, or that a prior is wrong. Free differential_reddening."
        )
    ]


def _on_edge(prior: Prior, edge: float) -> Finding:
    start = f"The posterior of {prior.name} sits on the prior's edge at {edge:g}"
    if prior.name == "pm_dispersion" and edge == prior.high:
        return Finding(
            f"{start}. Young field stars share their motion that loosely, and can pass for a "
            "cluster. If you expect so hot a group, widen its bounds.",
            "too_hot",
        )
    if prior.share < 1:
        cure = "Only values near the candidate's are tried, so check its astrometry."
        elsewhere = prior.name in ("pmra", "pmdec")  # the evidence may be a neighbour's
        return Finding(f"{start}. {cure}", "off_center" * elsewhere)
    cure = "Widen its bounds, unless the grid ends there."
    return Finding(f"{start}, so its value is only a limit. {cure}")


def check_edges(priors: dict[str, Prior], evidence: Evidence) -> list[Finding]:
    """Whether a posterior is pressed against a bound that is not a physical limit."""
    found = []
    for name, sample in evidence.samples.items():
        prior, (median, spread, _) = priors[name], robust_median(sample, evidence.weights)
        natural = SPECS[name].valid if name in SPECS else ()
        for edge in prior.low, prior.high:
            near = evidence.weights[np.abs(prior.cdf(sample) - (edge == prior.high)) < 0.03].sum()
            # A half-normal or exponential pile has its median within 1.3 spreads of the edge.
            if edge not in natural and near > 0.3 and abs(median - edge) < 1.5 * spread:
                found.append(_on_edge(prior, edge))
    return found


def without_strongest(ratios: Densities, evidence: Evidence, rng: np.random.Generator) -> float:
    """log10 of the Bayes factor once the two stars that favour a cluster most are removed.

    The ratio of evidences is the posterior mean of the removed stars' reciprocal likelihood.
    Rare draws that do without those stars are under-sampled, so this errs low.
    """
    index, counts = np.unique(resample(evidence.weights, 300, rng), return_counts=True)
    draws = evidence.best | {name: column[index] for name, column in evidence.samples.items()}
    field, binary = (
        np.broadcast_to(draws[name], index.shape)[:, None]
        for name in ("field_fraction", "binary_fraction")
    )
    found = ratios(draws, index.size, NORMAL)
    terms = np.maximum(
        field + (1 - field) * ((1 - binary) * found[:, 0] + binary * found[:, 1]), 1e-30
    )
    strongest = np.argsort(counts @ np.log(terms))[-2:]
    change = np.average(1 / terms[:, strongest].prod(axis=1), weights=counts)
    return float(evidence.log_ratio / np.log(10) + np.log10(change))


def check_leverage(
    ratios: Densities, priors: dict[str, Prior], evidence: Evidence, rng: np.random.Generator
) -> list[Finding]:
    remainder = without_strongest(ratios, evidence, rng)
    # The other stars have to favour a cluster here, but need not pay for the search again.
    if remainder > sum(np.log10(prior.share) for prior in priors.values()):
        return []
    return [
        Finding(
            f"The evidence rests on one or two stars: without the two strongest, log10 BF falls to "
            f"about {remainder:.1f}. Check their photometry and astrometry.",
            "few_stars",
        )
    ]
