"""Coverage of intervals and calibration of probabilities, on 300 clusters drawn from the prior.

The stars are simulated from the very model that is fitted, so this tests the computation and
not the isochrones. Draws with no model star in the window cannot be observed and are redrawn.
"""

import cases
import numpy as np
from study import generator, run

from astro_mimo import BayesFactorFitter, FieldKDEModel, InputError, MixtureModel, SSPModel

SIZE = 50


def simulate(model, rng):
    free = [name for name in model.param_names if not model.fixed[name]]
    while True:
        truth = {name: rng.uniform(*model.bounds[name]) for name in free}
        for name, value in truth.items():
            setattr(model, name, value)
        try:
            return truth, model.sample(SIZE, rng)
        except InputError:
            continue


def covered(stars, name, truth, rows):
    low, high = (np.ma.filled(stars[f"{name}_{end}"].value, np.nan) for end in ("lower", "upper"))
    return ((low <= truth) & (truth <= high))[rows].tolist()


def trial(index):
    rng = generator("calibration", index)
    field = FieldKDEModel(cases.split(cases.m67()[1], rng, 1000)[0])
    model = MixtureModel(SSPModel(), field, mag_range=(5, 18))
    truth, stars = simulate(model, rng)
    fitter = BayesFactorFitter(seed=index, checks=False)
    fitter(model, stars)
    samples, stars = fitter.result.samples, fitter.result.stars
    below = {name: np.asarray(samples[name].value) < value for name, value in truth.items()}
    member, ratio = np.asarray(stars["is_member"]), np.asarray(stars["true_mass_ratio"])
    return {
        "rank": {name: float(samples["weight"][rows].sum()) for name, rows in below.items()},
        "membership": [stars["membership"].tolist(), member.tolist()],
        "binary": [
            stars["binary_probability"][member].filled(0.5).tolist(),
            (ratio[member] > 0).tolist(),
        ],
        "primary_mass": covered(stars, "primary_mass", stars["true_mass"].value, member),
        "mass_ratio": covered(stars, "mass_ratio", ratio, ratio > 0),
        "converged": fitter.fit_info["converged"],
    }


def main():
    rows = run("calibration", range(600, 900), trial)  # the search was tuned on lower numbers
    errors = [f"{np.sqrt(p * (1 - p) / len(rows)):.3f}" for p in (0.683, 0.95)]
    print(f"{len(rows)} clusters; coverage of 68% and 95% intervals, +/- {errors}")
    for name in rows[0]["rank"]:
        offset = np.abs([row["rank"][name] - 0.5 for row in rows])
        print(f"  {name:18}{np.mean(offset < 0.3413):.3f}  {np.mean(offset < 0.475):.3f}")
    for name in "primary_mass", "mass_ratio":
        inside = np.concatenate([row[name] for row in rows])
        print(f"  {name:18}{inside.mean():.3f} of {inside.size} stars")
    for name in "membership", "binary":
        stated, true = (np.concatenate([row[name][k] for row in rows]) for k in (0, 1))
        bins = np.minimum(stated * 5, 4).astype(int)
        pairs = [f"{stated[bins == k].mean():.3f}/{true[bins == k].mean():.3f}" for k in range(5)]
        print(f"{name}, stated/true:", *pairs, np.bincount(bins))
    print("not converged:", sum(not row["converged"] for row in rows))


if __name__ == "__main__":
    main()
