import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp

from astro_mimo.kernels import fractions


def make_ratios(seed, size, share, strength):
    rng = np.random.default_rng(seed)
    ratios = rng.lognormal(strength, 1.5, (2, size)) * (rng.random((2, size)) < share)
    return ratios.astype(np.float32)


def on_grid(ratios, limits):
    """ln L on a grid that crowds towards the ends, with the weight of each node."""
    axes = []
    for low, high, n in (*limits[:2], 500), (*limits[2:], 120):
        edges = (1 - np.cos(np.linspace(0, np.pi, n + 1))) / 2
        axes += [low + (high - low) * (edges[1:] + edges[:-1]) / 2, np.diff(edges)]
    e, f = axes[0][:, None], axes[2]
    log_l = sum(np.log(1 - e + e * ((1 - f) * s + f * b)) for s, b in ratios.T.astype(float))
    return e, f, log_l + np.log(np.outer(axes[1], axes[3]))


@given(
    seed=st.integers(0, 1000),
    size=st.integers(5, 300),
    share=st.sampled_from([0.0, 0.02, 0.2, 0.6, 1.0]),
    strength=st.floats(-2, 8),
    limits=st.sampled_from(
        [(0, 1, 0, 1), (0.2, 0.6, 0, 1), (0, 1, 0.3, 0.3), (0.5, 0.5, 0.1, 0.9)]
    ),
)
def test_integral_matches_a_dense_grid(seed, size, share, strength, limits):
    ratios = make_ratios(seed, size, share, strength)
    found = fractions.integrate(
        ratios[None], np.array([limits], float), np.full((1, 3), 0.5), 0, 0.0
    )[0]
    assert found[fractions.MARGINAL] == pytest.approx(
        logsumexp(on_grid(ratios, limits)[2]), abs=0.03
    )


@pytest.mark.parametrize("size", [5, 200, 20_000])
def test_no_star_near_the_model_has_a_closed_form(size):
    found = fractions.integrate(
        np.zeros((1, 2, size), np.float32), np.array([[0.0, 1, 0, 1]]), np.zeros((1, 3)), 0, 0.0
    )
    assert found[0, fractions.MARGINAL] == pytest.approx(-np.log(size + 1), abs=0.002)


@pytest.mark.parametrize("share, strength", [(0.0, 0), (0.1, 5), (0.8, 9)])
def test_absent_stars_and_the_prior_for_few_members(share, strength):
    ratios, absent, knee = make_ratios(3, 60, share, strength), 4000, 5 / 4060
    found = fractions.integrate(
        ratios[None], np.array([[0.0, 1, 0, 1]]), np.full((1, 3), 0.5), absent, knee
    )
    e, _, log_mass = on_grid(ratios, (0, 0.05, 0, 1))
    log_mass += absent * np.log1p(-e) + np.log(0.05 / (e + knee) / np.log(1 + 1 / knee))
    assert found[0, fractions.MARGINAL] == pytest.approx(logsumexp(log_mass), abs=0.03)


def test_weighted_draws_follow_the_posterior():
    ratios, limits, n = make_ratios(1, 80, 0.3, 2), (0.0, 1, 0, 1), 20_000
    uniforms = np.random.default_rng(1).random((n, 3))
    found = fractions.integrate(
        np.repeat(ratios[None], n, 0), np.tile(limits, (n, 1)), uniforms, 0, 0.0
    )
    e, f, log_mass = on_grid(ratios, limits)
    mass, weights = np.exp(log_mass - logsumexp(log_mass)), np.exp(found[:, fractions.DRAW_WEIGHT])
    for column, axis in (fractions.DRAW_MEMBER, e), (fractions.DRAW_BINARY, f):
        mean = np.sum(mass * axis)
        spread = np.sqrt(np.sum(mass * (axis - mean) ** 2))
        offset = (found[:, column] - mean) / spread
        assert np.average(offset, weights=weights) == pytest.approx(0, abs=0.03)
        assert np.average(offset**2, weights=weights) == pytest.approx(1, abs=0.04)
