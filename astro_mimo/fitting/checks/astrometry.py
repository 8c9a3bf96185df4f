"""Checks of the joint evidence."""

import numpy as np

from ...models.joint import widest_dispersion
from ..cone import Cone
from .finding import Finding

_FEWEST_AT_EDGE = 8


def check_cone_edges(cone: Cone) -> list[Finding]:
    """Whether the cone was cut close to the candidate. Kernels leak over such an edge."""
    assert cone.model.astrometry is not None
    values, parallax = cone.model._values(), cone.model.astrometry._parallax
    wide = 4 * float(widest_dispersion(parallax or 0))
    centres = [(name, values.get(name), wide) for name in ("pmra", "pmdec")]
    centres.append(("parallax", parallax, 0.08 + 0.15 * abs(parallax or 0)))
    for (name, centre, reach), column in zip(centres, cone.sky.kinematics.motion.T, strict=True):
        for edge in () if centre is None else (column.min(), column.max()):
            outer, inner = np.histogram(np.abs(column - edge), [0, reach / 4, reach / 2])[0]
            if abs(centre - edge) < reach and outer >= max(_FEWEST_AT_EDGE, inner / 4):
                warning = (
                    f"The cone's stars stop at {name} = {edge:.3g}, close to the candidate's "
                    f"{centre:.3g}, so the field's density is wrong there. Use a cone that was "
                    f"not cut in {name}, or leave that dimension out."
                )
                return [Finding(warning, "cut_cone")]
    return []


def check_agreement(joint: float, astrometric: float) -> list[Finding]:
    """Whether the diagram counts against a clump. Both figures are log10 Bayes factors."""
    if astrometric < max(joint + 2, 2):
        return []
    return [
        Finding(
            f"The diagram lowers log10 BF from {astrometric:.1f}, for astrometry alone, to "
            f"{joint:.1f}: the stars move together, but many are off the model's sequence. Free "
            "differential_reddening, or suspect a group of mixed ages."
        )
    ]
