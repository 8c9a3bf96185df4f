"""From the evidence to a result: summaries, checks and the verdict."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..evidence.priors import Prior
from ..evidence.problem import Evidence, effective_size
from ..result import ValidationResult
from .candidate import Candidate
from .checks.consistency import check_binaries, check_edges, check_field_size, check_leverage
from .checks.finding import Finding
from .checks.goodness import goodness_of_fit
from .checks.parallaxes import check_distance, compare_parallaxes
from .cone import Cone
from .posterior import on_all_rows, parameter_table, sample_table, star_properties, with_columns

_LN10 = np.log(10)
_OBJECTIONS = {
    "field_uncertainty": "log10 BF falls to {guard:.1f} allowing for the field's uncertainty",
    "parallax_mismatch": "the field's parallaxes do not match the candidate's",
    "few_stars": "it rests on one or two stars",
    "cut_cone": "the cone was cut close to the candidate's astrometry",
    "off_center": "the clump that it found is at another proper motion",
    "too_hot": "its stars move together more loosely than a cluster's",
    "not_converged": "its integration did not converge",
}


def _too_rough(evidence: Evidence, threshold: float) -> bool:
    """Far above the threshold, a rough figure is enough for the verdict."""
    clear = evidence.log_ratio / _LN10 > threshold + 3 and effective_size(evidence.weights) > 10
    return not (evidence.converged or clear)


def judge(
    plain: float, guard: float | None, failed: list[str], threshold: float, data: str = "diagram"
) -> tuple[str, str]:
    """The verdict, and one sentence of reason."""
    if plain > threshold and failed:
        why = " and ".join(_OBJECTIONS[name] for name in failed).format(guard=guard)
        return "inconclusive", f"The Bayes factor is high but was held back, because {why}."
    if plain > threshold:
        why = f"The {data} needs a population besides the field (log10 BF above {threshold:g})."
        return "cluster", why
    if plain > 0:
        return (
            "inconclusive",
            f"A cluster is favoured, but log10 BF is not above the threshold of {threshold:g}.",
        )
    return (
        "no_evidence",
        f"The field alone explains the {data} as well, which does not disprove a cluster.",
    )


def assess(
    candidate: Candidate,
    priors: dict[str, Prior],
    evidence: Evidence,
    guarded: Evidence | None,
    settings: dict[str, Any],
    known: Iterable[Finding],
    rng: np.random.Generator,
) -> ValidationResult:
    """Build the result. ``known`` is what was found before, as of the priors."""
    plain, threshold = evidence.log_ratio / _LN10, settings["threshold"]
    ratios = candidate.ratios()
    columns, members = star_properties(ratios, evidence, rng)
    cone = isinstance(candidate, Cone)
    if isinstance(candidate, Cone):
        columns = on_all_rows(columns, candidate.near, len(candidate.stars))
    stars, renamed = with_columns(candidate.stars, columns)
    data_notes = [*candidate.notes, *renamed]

    findings = [*map(Finding, data_notes), *known, *map(Finding, evidence.notes)]
    if priors["field_fraction"].high == 0 and (lost := np.sum(columns["membership"] == 0)):
        findings.append(
            Finding(
                f"With field_fraction fixed at 0, {lost} stars off the sequence are impossible, "
                "so the Bayes factor is zero and its figure arbitrary. Free field_fraction."
            )
        )
    if any(_too_rough(item, threshold) for item in (evidence, guarded) if item is not None):
        findings.append(Finding("", "not_converged"))
    fit, guard = None, None
    if settings["checks"]:
        guard = float(plain)  # with no evidence, there is nothing to guard
        if not cone:
            findings += compare_parallaxes(candidate)[0] + check_field_size(candidate)
        if plain > threshold:
            findings += check_leverage(ratios, priors, evidence, rng)
            findings += check_distance(stars, evidence, candidate.model._modulus) + check_edges(
                priors, evidence
            )
            findings += check_binaries(evidence)
        fit = None if cone else goodness_of_fit(candidate, evidence, rng)
    if guarded is not None:
        guard = float(min(guarded.log_ratio / _LN10, plain))
        if guard <= threshold < plain:
            findings.insert(0, Finding("", "field_uncertainty"))
        findings += [Finding(f"Guarded Bayes factor: {note}") for note in guarded.notes]
    failed = list(dict.fromkeys(item.failed for item in findings if item.failed))
    verdict, reason = judge(plain, guard, failed, threshold, "cone" if cone else "diagram")

    model = candidate.model
    for name, value in evidence.best.items():
        setattr(model, name, value)
    for name, sample in evidence.samples.items():
        offset = sample - evidence.weights @ sample
        getattr(model, name).std = float(np.sqrt(evidence.weights @ offset**2))
    return ValidationResult(
        log10_bayes_factor=float(plain),
        log10_bayes_factor_error=float(evidence.error / _LN10),
        log10_guarded_bayes_factor=guard,
        verdict=verdict,
        reason=reason,
        failed_checks=failed,
        warnings=[item.warning for item in findings if item.warning],
        parameters=parameter_table(priors, evidence),
        samples=sample_table(evidence),
        stars=stars,
        members=members,
        goodness_of_fit=fit,
        model=model,
        settings=settings | {"mag_range": list(candidate.window)},
        fit_info={
            "n_calls": evidence.n_calls,
            "converged": evidence.converged,
            "effective_samples": effective_size(evidence.weights),
            "max_log_likelihood": evidence.best_log_likelihood,
        },
        _guard_samples=None if guarded is None else sample_table(guarded),
        _data_warnings=data_notes,
    )
