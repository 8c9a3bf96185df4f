"""Populations with depth, on real stars, and composite ones, on simulated dwarf galaxies.

    python benchmarks/populations.py [depth] [nearby_fields] [dwarfs] [--report]

About 20 minutes on one core, and resumable.
"""

import sys
from itertools import product

import cases
import numpy as np
from astropy.table import QTable
from study import generator, headline, run

from astro_mimo import CompositeModel, SSPModel, select_candidate, validate

GROUPS = {
    "Pleiades": ("pleiades_cut_at_50000_rows.fits.gz", 20.0, -45.5),
    "Blanco 1": ("blanco1_no_errors.parquet", 18.7, 2.6),
}
FIGURES = ("plain", "guarded", "gain", "parallax_modulus")
PRIORS = {"log_age": (8.5, 10.15), "distance_modulus": (14, 26), "extinction": (0, 2)}


def medians(result):
    free = result.parameters[~result.parameters["fixed"]]
    return {row["name"]: [row[key] for key in ("median", "lower", "upper")] for row in free}


def depth(key):
    file, pmra, pmdec = GROUPS[key[0]]
    selection = select_candidate(cases.data("dialects", file), pmra=pmra, pmdec=pmdec)
    result = validate(selection, seed=1, depth=key[1])
    modulus = 10 - 5 * np.log10(np.median(selection.stars["parallax"].value) + 0.017)
    return headline(result) | {"parameters": medians(result), "parallax_modulus": float(modulus)}


def nearby_field(index):
    """20 to 500 stars within 100 pc. At one distance, they make a narrow sequence too."""
    rng = generator("nearby_field", index)
    sizes = np.rint(np.exp(rng.uniform(np.log([20, 100]), np.log([500, 3000])))).astype(int)
    pair = cases.split(cases.stars_in("fields/within_100pc.vot.gz"), rng, *sizes)
    return headline(validate(*pair, seed=1, depth="parallax"))


def error(mag):
    return 0.01 + 0.03 * 10 ** (0.4 * (mag - 23))


def foreground(size, rng):
    """A smooth screen of stars, denser towards the faint limit."""
    mag = 23 - np.minimum(rng.exponential(2.5, size), 7)
    color = rng.normal(1.0, 0.45, size)
    return QTable({"mag": mag, "color": color, "mag_err": error(mag), "color_err": error(mag)})


def dwarf(key):
    """300 members among 100 foreground stars, fitted as one population and as two bursts."""
    kind, index = key
    rng = generator("dwarf", key)
    truth = {"log_age": rng.uniform(9.9, 10.1), "metallicity": rng.uniform(-1.6, -0.8)}
    truth |= {"distance_modulus": rng.uniform(16.5, 18), "extinction": rng.uniform(0.05, 0.4)}
    if kind == "two bursts":
        truth |= {"age_gap_2": rng.uniform(0.3, 0.8), "burst_fraction_2": rng.uniform(0.2, 0.6)}
        truth["metallicity_spread"] = rng.uniform(0, 0.3) * (index % 2)
    model = (SSPModel if kind == "single" else CompositeModel)(**truth, mag_range=(16, 23))
    members = model.sample(300, rng, mag_err=error, color_err=error)
    stars, field = (
        cases.joined(members, cases.read_stars(foreground(100, rng))),
        foreground(2000, rng),
    )
    single, composite = (
        validate(stars, field, seed=1, priors=PRIORS, population=population, checks=False)
        for population in (SSPModel(), CompositeModel())
    )
    gain = composite.log10_bayes_factor - single.log10_bayes_factor
    return headline(composite) | {"gain": gain, "truth": truth, "parameters": medians(composite)}


def main():
    studies = {
        "depth": (depth, list(product(GROUPS, ["spread", "parallax"]))),
        "nearby_fields": (nearby_field, range(100, 200)),
        "dwarfs": (dwarf, [(kind, i) for i in range(4) for kind in ("two bursts", "single")]),
    }
    for name in [arg for arg in sys.argv[1:] if arg in studies] or studies:
        rows = run(name, studies[name][1], studies[name][0])
        print(f"{name}: {sum(row['verdict'] == 'cluster' for row in rows)} of {len(rows)} cluster")
        for row in rows if name != "nearby_fields" else []:
            figures = [f"{k} {row[k]:.2f}" for k in FIGURES if row.get(k)]
            print(f"  {row['key']:26}", *figures, f"{row['seconds']:.0f} s")
            for key, (median, lower, upper) in row["parameters"].items():
                true = f"true {row['truth'][key]:.2f}" if key in row.get("truth", ()) else ""
                print(f"    {key:20}{median:7.2f} +/- {(upper - lower) / 2:.2f}", true)


if __name__ == "__main__":
    main()
