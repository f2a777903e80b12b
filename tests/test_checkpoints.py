import json
import multiprocessing
import random
import shutil
import time
from pathlib import Path

import numpy as np
import pytest
from scale_support import front_of, hard_table, small_search, write_csv

from faigp_deap import DefaultPreset, FaiGPRegressor, Loss, Operator, PaperPreset
from faigp_deap.api.searching import resuming
from faigp_deap.cli.app import main
from faigp_deap.grammar.operators import CORE, PRODUCT_OF, SUM_OF
from faigp_deap.io.checkpoints import Checkpoint, read_checkpoint
from faigp_deap.search.hall_of_fame import HallOfFame

X, Y = hard_table()
LIBRARY = CORE | {"sum": SUM_OF, "prod": PRODUCT_OF}


@pytest.fixture(scope="module")
def unbroken():
    return front_of(small_search().fit(X, Y))


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    path = tmp_path_factory.mktemp("checkpoints") / "state.json"
    small_search(generations=1, checkpoint=path).fit(X, Y)
    return path


@pytest.fixture
def saved(original, tmp_path):
    return Path(shutil.copy(original, tmp_path))


def test_a_run_killed_at_random_moments_resumes_to_the_same_front(unbroken, tmp_path, monkeypatch):
    monkeypatch.setattr(resuming, "_SHARE_OF_THE_TIME", 1.0)
    path, rng, seen = tmp_path / "state.json", random.Random(0), []
    model = small_search(checkpoint=path, warm_start=True)
    for _ in range(4):
        process = multiprocessing.get_context("fork").Process(target=model.fit, args=(X, Y))
        process.start()
        while process.is_alive() and (not path.exists() or read_checkpoint(path).state["evaluations"] in (0, *seen)):
            time.sleep(0.005)
        time.sleep(rng.uniform(0, 0.05))
        process.kill()
        process.join()
        seen.append(read_checkpoint(path).state["evaluations"])
    assert front_of(model.fit(X, Y)) == unbroken
    assert seen == sorted(seen) and seen[0] < read_checkpoint(path).state["evaluations"]


def test_warm_start_goes_on_to_the_total_of_generations(unbroken):
    model = small_search(generations=20).fit(X, Y)
    assert front_of(model.set_params(warm_start=True, generations=21, random_state=None).fit(X, Y)) == unbroken
    assert front_of(model.set_params(generations=10).fit(X, Y)) == unbroken


def test_the_paper_preset_resumes_too():
    settings = {"preset": PaperPreset(stop_loss=0, prior="uniform"), "population_size": 12}
    model = small_search(generations=10, warm_start=True, **settings).fit(X, Y).set_params(generations=14).fit(X, Y)
    assert front_of(model) == front_of(small_search(generations=14, **settings).fit(X, Y))


@pytest.mark.parametrize(
    ("settings", "y", "cause"),
    [
        ({}, Y + (np.arange(len(Y)) == 7), "data"),
        ({"random_state": 1}, Y, "seed"),
        ({"loss": "mae"}, Y, "loss"),
        ({"operators": ["affine", "sin"]}, Y, "operators"),
        ({"population_size": 9}, Y, "population_size"),
    ],
)
def test_other_data_or_settings_are_refused_and_the_file_is_kept(saved, settings, y, cause):
    before = saved.read_bytes()
    with pytest.raises(ValueError, match=f"differs in its {cause}"):
        small_search(checkpoint=saved, warm_start=True, **settings).fit(X, y)
    assert saved.read_bytes() == before


def test_a_plugin_that_changed_under_its_name_is_noticed():
    def settings(power):
        loss = Loss("mine", lambda y, prediction, weights: np.mean(weights * np.abs(y - prediction) ** power))
        return {"loss": loss, "operators": ["affine", Operator("bend", lambda x: np.tanh(power * x))]}

    model = small_search(generations=1, warm_start=True, **settings(2)).fit(X, Y)
    with pytest.raises(ValueError, match="differs in its operators, loss"):
        model.set_params(**settings(1.5)).fit(X, Y)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: len(text) // 2], "not a faigp checkpoint"),
        (lambda text: text.replace('"round": 1', '"round": 2'), "does not match its checksum"),
        (lambda text: text.replace('"version": 2', '"version": 9'), "checkpoint format 9"),
    ],
)
def test_a_damaged_file_is_named(saved, damage, message):
    saved.write_text(damage(saved.read_text()))
    with pytest.raises(ValueError, match=message):
        small_search(checkpoint=saved, warm_start=True).fit(X, Y)


@pytest.mark.parametrize("program", [[1.0, "affine", [5], 1], [1.0, "sin", [], 1], [1, "nope", [], 1], ["1", 2, 3, 4]])
def test_no_malformed_program_reaches_the_kernels(program):
    with pytest.raises(ValueError, match="no valid state"):
        Checkpoint(0, {}, {"islands": []}, [program]).restore(LIBRARY, 2)


def test_an_unwritable_file_fails_before_the_search(tmp_path):
    with pytest.raises(OSError, match="cannot write the checkpoint"):
        small_search(checkpoint=tmp_path / "missing" / "state.json").fit(X, Y)


def test_the_command_never_overwrites_a_checkpoint(tmp_path, capsys):
    table, path = write_csv(tmp_path / "t.csv", X, X[:, 0] / X[:, 1]), tmp_path / "state.json"
    command = ["fit", table, "--json", "--checkpoint", str(path)]
    assert main([*command, "--resume"]) == 0
    first = capsys.readouterr().out
    assert json.loads(first)["formula"] == "x0/x1"
    assert main(command) == 1 and "--resume" in capsys.readouterr().err
    assert main([*command, "--resume"]) == 0 and capsys.readouterr().out == first
    assert main(["fit", table, "--resume"]) == 1 and "needs --checkpoint" in capsys.readouterr().err


@pytest.mark.parametrize("version", [1, 2])
def test_each_format_is_read(version):
    state = read_checkpoint(Path(__file__).parent / "fixtures" / f"checkpoint-{version}.json").restore(LIBRARY, 2)
    assert state.finished
    assert HallOfFame(state.hall).best.program.evaluate(X) == pytest.approx(X[:, 0] * X[:, 1])


@pytest.mark.parametrize(
    ("name", "loss", "x", "y", "weights"),
    [
        ("repeats", None, np.repeat([1, 1, 2, 2, 3, 3.0], 50), np.repeat([1, 3, 2, 4, 3, 5.0], 50), None),
        ("exposures", "poisson", [1, 2, 3, 4.0], np.array([21, 39, 62, 80]) / 2.5, [2.5] * 4),
    ],
)
def test_a_released_checkpoint_resumes_although_its_rows_were_counted_otherwise(name, loss, x, y, weights, tmp_path):
    path = tmp_path / "run.json"
    path.write_bytes((Path(__file__).parent / "fixtures" / f"checkpoint-2-{name}.json").read_bytes())
    components = {"seeders": ["straight_lines"], "mutations": ["add_term"], "motifs": (), "known_models": ()}
    preset = DefaultPreset(islands=1, population_size=10, **components)
    model = FaiGPRegressor(preset, loss=loss, generations=2, random_state=0, checkpoint=path, warm_start=True)
    with pytest.raises(ValueError, match="differs in its data"):
        model.fit({"x": x}, y + 1, weights)
    assert model.fit({"x": x}, y, weights).predict({"x": [1, 3]}) == pytest.approx(
        np.polyval(np.polyfit(x, y, 1), [1, 3]), rel=0.1
    )
