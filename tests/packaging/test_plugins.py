import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from astro_mimo import InputError, MimoWarning, SSPModel, example_data, plugins, validate
from astro_mimo.isochrones import load_grid, loading, read_isochrones


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A folder into which pip has installed the package beside this file."""
    pytest.importorskip("pip")
    folder = tmp_path_factory.mktemp("plugin")
    source = shutil.copytree(Path(__file__).with_name("plugin_package"), folder / "source")
    options = ["--quiet", "--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir"]
    command = [sys.executable, "-m", "pip", "install", *options, "--target", folder / "site"]
    subprocess.run([*command, source], check=True)
    return folder / "site"


@pytest.fixture
def installed(site, monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(site)
    monkeypatch.chdir(tmp_path)
    yield site
    loading._plugin_grid.cache_clear()


def test_broken_validators_warn_and_the_rest_work(installed):
    with pytest.warns(MimoWarning) as caught:
        found = plugins.validators()
    assert found["count"]([1, 2], []) == 2
    assert found["bayes_factor"] is validate
    for name in ("bayes_factor", "exits", "not_callable", "unimportable"):
        assert sum(repr(name) in str(each.message) for each in caught) == 1
        assert (name in found) == (name == "bayes_factor")
    assert all("a-mimo-plugin" in str(each.message) for each in caught)


@pytest.mark.filterwarnings("error")
def test_grids_are_found_by_name(installed):
    assert {"parsec", "from_function", "unimportable"} <= set(plugins.isochrone_names())
    assert load_grid("parsec") is load_grid()
    grid = SSPModel(isochrones="from_function").grid
    assert grid.name == "plugged in" and grid is load_grid("from_function")
    grid.write(installed / "grid.npz")
    assert load_grid("from_path").fingerprint == grid.fingerprint
    changed = read_isochrones("from_function", extinction={"G": 0.5})
    assert changed.extinction_coefficients("G")[0, 0, 0, 0] == 0.5


def test_the_command_takes_a_grid_by_name(installed, capsys):
    from astro_mimo.cli import main

    stars, field = example_data(1, 30, 10)
    stars.write("stars.ecsv")
    field[:200].write("field.ecsv")
    arguments = "validate stars.ecsv --field field.ecsv --isochrones from_function --seed 1 --json"
    arguments += " --mag-limit 14:18"
    known = {"metallicity": -0.3, "extinction": 0.5, "distance_modulus": 10, "mass_slope": -2.35}
    assert not main([*arguments.split(), *(f"--prior={n}={value}" for n, value in known.items())])
    assert json.loads(capsys.readouterr().out)["settings"]["isochrones"] == "plugged in"


@pytest.mark.parametrize("name", ["not_a_grid", "unimportable"])
def test_asking_for_a_broken_grid_names_its_package(installed, name):
    with pytest.raises(InputError, match=f"'{name}' is broken.*uninstall a-mimo-plugin"):
        load_grid(name)


def test_an_unknown_name_lists_the_known(installed):
    with pytest.raises(InputError, match="Installed grids: .*from_function"):
        load_grid("from_funktion")


def test_a_file_comes_before_a_plugin_with_a_warning(installed):
    load_grid("from_function").write("parsec")
    with pytest.warns(MimoWarning, match="names both"):
        assert load_grid("parsec").name == "plugged in"
