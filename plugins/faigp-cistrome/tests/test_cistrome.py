"""All data here is simulated."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import sympy
import typer
from faigp_cistrome import latent, plugin, simulations
from faigp_cistrome.formulas import DELTA, highest_point
from faigp_cistrome.potential import correlate, find_targets, regulatory_potential
from scipy.optimize import approx_fprime
from typer.testing import CliRunner


def run(*arguments):
    app = typer.Typer()
    plugin.faigp_commands(app)
    return CliRunner().invoke(app, ["cistrome", *map(str, arguments)], catch_exceptions=False)


def inputs(folder):
    files = {"--tss": "tss.csv", "--tads": "tads.bed", "--correlations": "correlations.csv"}
    return ["--factor", "TF", *(part for flag, name in files.items() for part in (flag, folder / name))]


@pytest.fixture(scope="module")
def genome(tmp_path_factory):
    folder = tmp_path_factory.mktemp("genome")
    run("example", folder)
    return folder


def test_the_potential_follows_its_definition():
    rng = np.random.default_rng(0)
    domains = [(0, 400), (100, 200), (400, 700)]  # one nested, two that touch, and a gap after them
    tads = pd.DataFrame([("1", *domain) for domain in domains], columns=["chrom", "start", "end"])
    sites = pd.DataFrame({"gene": rng.integers(0, 30, 80), "chrom": "1", "position": np.arange(80) * 10})
    peaks = pd.DataFrame({"chrom": ["1", "1", "2"] * 32, "position": rng.permutation(96) * 10})
    targets = find_targets(sites, tads, pd.Series(rng.uniform(-1, 1, 30)))
    expected = {}
    for gene, _, site in sites.to_numpy():
        if holding := [range(*domain) for domain in domains if site in range(*domain)]:
            near = [at for chrom, at in peaks.to_numpy() if chrom == "1" and at in min(holding, key=len)]
            expected.setdefault(gene, []).append(sum(2 ** (-abs(at - site) / 50) for at in near))
    potential = regulatory_potential(targets, peaks, np.array([50.0]))[:, 0]
    assert dict(zip(targets.correlations.index, potential)) == pytest.approx(
        {g: np.mean(v) for g, v in expected.items()}
    )


def test_psi_is_pearson_even_for_tiny_potentials():
    x, y = np.random.default_rng(0).normal(size=(2, 40))
    assert correlate(np.column_stack([x, x * 1e-250]), y) == pytest.approx([np.corrcoef(x, y)[0, 1]] * 2)


def test_the_highest_point_is_the_best_root_or_an_end():
    delta = sympy.Symbol("delta")
    assert highest_point(sympy.cos(delta) + delta / 100) == (pytest.approx(4 * np.pi + np.arcsin(0.01)), False)
    assert highest_point(sympy.cos(delta) / 9 + delta) == (pytest.approx(DELTA[-1]), True)
    assert highest_point(sympy.Float(0.2))[1]


def test_the_autoencoders_gradient():
    rng = np.random.default_rng(0)
    curves, weights = rng.normal(size=(6, 5)), rng.normal(size=5 + 7 * latent.HIDDEN_UNITS)
    numeric = approx_fprime(weights, lambda each: latent.loss_and_gradient(each, curves)[0])
    assert latent.loss_and_gradient(weights, curves)[1] == pytest.approx(numeric, rel=1e-4, abs=1e-3)


def test_the_autoencoder_follows_a_bent_family_and_learns_from_training_rows_alone():
    shift = np.linspace(8, 10, 30)
    curves, training = np.exp(-((DELTA - shift[:, None]) ** 2) / 3), np.arange(0, 30, 2)
    encoding = latent.encode(curves, training, np.random.default_rng(0))
    linear_error = np.sum(np.linalg.svd(curves - curves.mean(axis=0))[1][1:] ** 2)
    assert np.sum((encoding.reconstruction - curves) ** 2) < linear_error / 2
    assert abs(np.corrcoef(encoding.s, shift)[0, 1]) > 0.99
    curves[1] += 5
    again = latent.encode(curves, training, np.random.default_rng(0))
    assert again.reconstruction[training] == pytest.approx(encoding.reconstruction[training])


def test_a_short_range_factor_end_to_end(genome, tmp_path):
    peaks = sorted(genome.glob("peaks/*"))[:5]
    peaks[0] = shutil.copy(peaks[0], tmp_path / "=first.bed.gz")
    result = json.loads(run("fit", *peaks, *inputs(genome), "--generations", 3, "--json", "--out", tmp_path).stdout)
    assert result["class"] == "short-range" and 500 < result["delta_star_bp"] < 2000
    held_out = [sample for sample in result["samples"] if sample["held_out"]]
    formula = sympy.lambdify(sympy.symbols("delta s"), sympy.sympify(result["unified"]["formula"]))
    psi = np.array([sample["psi"] for sample in held_out])
    error = psi - [formula(DELTA, sample["s"]) for sample in held_out]
    assert len(held_out) == 2
    assert result["unified"]["r2"]["held_out"] == pytest.approx(1 - np.mean(error**2) / psi.var())
    assert result["unified"]["r2"]["held_out"] > 0.7
    table = pd.read_csv(tmp_path / "psi.csv")
    assert table.psi[table["sample"] == "'=first"].tolist() == pytest.approx(result["samples"][0]["psi"])
    assert pd.read_csv(tmp_path / "potential.csv").shape == (600, 6)
    assert (tmp_path / "psi.png").read_bytes().startswith(b"\x89PNG")


def test_a_long_range_factor_with_one_sample(tmp_path):
    run("example", tmp_path, "--decay", 50_000)
    result = run("fit", tmp_path / "peaks/simulated_7.bed.gz", *inputs(tmp_path), "--generations", 5)
    assert result.stdout.startswith("TF is long-range")
    assert "unified formula is left out" in result.stderr


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("tads.bed", "chr", "", "chromosome names do not match: 'chr.', 'chr.' in the start sites, but '1', '2' in"),
        ("peaks.bed", "chr", "", "chromosome names do not match: '1' in .*peaks.bed"),
        ("peaks.bed", "5", "500000000", "same regulatory potential"),
        ("correlations.csv", "G", "ENSG", "no genes in common"),
        ("tads.bed", "000000", "", "0 of the 600 genes in common"),
    ],
)
def test_files_that_do_not_belong_together(genome, tmp_path, name, old, new, message):
    shutil.copytree(genome, tmp_path, dirs_exist_ok=True)
    (tmp_path / "peaks.bed").write_text("chr1\t50\t51\n")
    (tmp_path / name).write_text((tmp_path / name).read_text().replace(old, new))
    with pytest.raises(ValueError, match=message):
        run("fit", tmp_path / "peaks.bed", *inputs(tmp_path))


def test_the_example_overwrites_nothing(genome):
    with pytest.raises(ValueError, match="not empty"):
        run("example", genome)


def test_attenuation_is_the_papers():
    result = json.loads(run("attenuation", "--json").stdout)
    assert (result["mean"], result["sd"]) == pytest.approx((0.56, 0.067), abs=0.005)


def test_targets_have_exactly_their_correlation():
    rng, wanted = np.random.default_rng(0), np.array([-1, -0.4, 0, 0.9, 1])
    factor = rng.normal(3, 2, 20)
    assert correlate(simulations.correlated_targets(factor, wanted, rng), factor) == pytest.approx(wanted, abs=1e-12)


def test_simulated_psi_is_null_until_coupled_and_shrinks_with_noise(genome):
    def simulate(*options):
        arguments = [genome / "peaks/simulated_7.bed.gz", *inputs(genome), "--decay", 1000, "--runs", 60, "--json"]
        return json.loads(run("simulate", *arguments, *options).stdout)

    null = simulate()
    assert (null["mean"], null["sd"]) == pytest.approx((0, 600**-0.5), abs=0.015) and null["observed"] > null["high"]
    assert 0.3 < simulate("--coupling", 0.8, "--noise")["mean"] < simulate("--coupling", 0.8)["mean"] - 0.05
