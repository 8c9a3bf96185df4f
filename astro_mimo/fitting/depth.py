"""A sample that stays complete when its stars are moved to one distance."""

import numpy as np
from astropy.table import QTable

from ..models.depth import MOST_ERROR, own_moduli
from ..models.photometry import Window, close_window
from ..stars import values


def complete_sample(
    tables: tuple[QTable, QTable], window: Window, limited: bool, modulus: float, notes: list[str]
) -> tuple[list[np.ndarray], Window]:
    """Which candidate and field stars to keep, and the magnitude limits at the common distance.

    ``window`` holds the observed limits, and ``limited`` says whether the bright one was a cut.
    The faintest stars are seen only nearby, so the sample ends at the distance, and the
    magnitude complete to it, that keep the most stars.
    """
    shifts = [modulus - own_moduli(table)[0] for table in tables]
    mags = [values(table, "mag") + shift for table, shift in zip(tables, shifts, strict=True)]
    every = np.concatenate(shifts)
    every = every[np.isfinite(every)] if np.isfinite(every).any() else np.zeros(1)
    bright = window[0] + every.max() if limited else -np.inf

    def kept(least: float) -> list[np.ndarray]:
        pairs = zip(shifts, mags, strict=True)
        return [(s >= least) & (mag <= window[1] + least) & (mag >= bright) for s, mag in pairs]

    def worth(least: float) -> float:
        stars, field = map(np.count_nonzero, kept(least))
        return stars * np.sqrt(field)

    least = max(np.quantile(every, np.linspace(0, 0.98, 99)), key=worth)
    rows = kept(least)
    for what, shift, keep in zip(("candidate", "field"), shifts, rows, strict=True):
        poor = np.isnan(shift)
        if poor.any():
            notes.append(
                f"Left out {poor.sum()} of {poor.size} {what} stars with no parallax good to "
                f"{MOST_ERROR:.0%}."
            )
        if lost := np.sum(~keep & ~poor):
            notes.append(
                f"Left out {lost} of {poor.size} {what} stars that are beyond "
                f"{10 ** (1 + (modulus - least) / 5):.0f} pc, or would be outside the magnitude "
                "limits somewhere within that distance."
            )
    inside = np.concatenate([mag[keep] for mag, keep in zip(mags, rows, strict=True)])
    faint = window[1] + least
    return rows, close_window((bright, faint), np.r_[inside, faint])
