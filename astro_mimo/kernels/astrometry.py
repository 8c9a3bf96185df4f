"""A cluster's density in position, proper motion and parallax."""

import numpy as np

from .jit import helper, kernel

# Columns of a row of parameters. The centre is a 3-vector, in degrees from an origin.
X, Y, Z, RADIUS, PM_EAST, PM_NORTH, PM_SPREAD, PARALLAX, PARALLAX_SPREAD = range(9)
# Rows of the star array, after its own X, Y and Z: the values, then their covariance.
EAST, NORTH, PLX, EE, NN, PP, EN, EP, NP = range(3, 12)


@helper
def _mean_profile(theta: np.ndarray, sky: np.ndarray) -> float:
    """The profile's mean over weighted places, or without any, its integral over the plane."""
    if sky.shape[1] == 0:
        return np.pi * theta[RADIUS] ** 2
    x, y, z = np.float32(theta[X]), np.float32(theta[Y]), np.float32(theta[Z])
    one, sharpness, total = np.float32(1.0), np.float32(theta[RADIUS] ** -2), np.float32(0.0)
    for s in range(sky.shape[1]):
        dx, dy, dz = sky[X, s] - x, sky[Y, s] - y, sky[Z, s] - z
        root = one + (dx * dx + dy * dy + dz * dz) * sharpness
        total += sky[3, s] / (root * root)
    return float(total) + 1e-30


@kernel
def densities(
    thetas: np.ndarray, stars: np.ndarray, sky: np.ndarray, used: tuple, scale: np.ndarray
) -> np.ndarray:
    """A Plummer profile times a Gaussian, times ``scale``, as [parameter set, star].

    ``used`` says whether position, proper motion and parallax count. ``sky`` has rows of
    X, Y, Z and weights that sum to one.
    """
    out = np.empty((thetas.shape[0], stars.shape[1]), np.float32)
    for k in range(thetas.shape[0]):
        theta = thetas[k]
        norm = 1.0 / _mean_profile(theta, sky) if used[0] else 1.0
        for s in range(stars.shape[1]):
            height, chi2 = norm * scale[s], 0.0
            if used[0]:
                dx, dy, dz = stars[X, s] - theta[X], stars[Y, s] - theta[Y], stars[Z, s] - theta[Z]
                height /= (1.0 + (dx * dx + dy * dy + dz * dz) / theta[RADIUS] ** 2) ** 2
            east, north = stars[EAST, s] - theta[PM_EAST], stars[NORTH, s] - theta[PM_NORTH]
            ee, nn = stars[EE, s] + theta[PM_SPREAD] ** 2, stars[NN, s] + theta[PM_SPREAD] ** 2
            en, area = stars[EN, s], 1.0
            if used[2]:
                offset = stars[PLX, s] - theta[PARALLAX]
                pp = stars[PP, s] + theta[PARALLAX_SPREAD] ** 2
                chi2, area = offset * offset / pp, 2 * np.pi * pp
                # What the parallax's error implies is taken out of the proper motion.
                to_east, to_north = stars[EP, s] / pp, stars[NP, s] / pp
                east, north = east - to_east * offset, north - to_north * offset
                ee, nn = ee - to_east * stars[EP, s], nn - to_north * stars[NP, s]
                en -= to_east * stars[NP, s]
            if used[1]:
                determinant = ee * nn - en * en
                chi2 += (nn * east**2 - 2 * en * east * north + ee * north**2) / determinant
                area *= 4 * np.pi**2 * determinant
            out[k, s] = height * np.exp(-0.5 * chi2) / np.sqrt(area) if chi2 < 80.0 else 0.0
    return out
