import json
import os
import pickle
import random
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from front_support import awkward_model, model_of

from faigp_deap import Operator, Program, hookimpl, load
from faigp_deap.api.loading import read_result
from faigp_deap.io import models
from faigp_deap.io.exports import EXPORTERS

FIXTURE = Path(__file__).parent / "fixtures" / "model-v1.json"
GROUPED = FIXTURE.with_name("model-v3.json")
CLASSES = FIXTURE.with_name("model-classes.json")
CUBE = Operator("cube", lambda u: u**3)


class Cubes:
    @hookimpl
    def faigp_operators(self):
        return [CUBE]


def test_round_trip_keeps_everything(tmp_path):
    model, table, _ = awkward_model()
    model.choose(1).save(tmp_path / "model.json")
    loaded = load(tmp_path / "model.json")
    assert loaded.choice_ == 1 and loaded.choose(0).summary() == model.summary()
    assert loaded.choose(0).constants_ == model.constants_
    assert (loaded.choose(0).predict(table) == model.predict(table)).all()


def test_version_1_still_loads():
    model = load(FIXTURE)
    assert model.predict(pd.DataFrame({"u": [4.0], "v": [1.0]})) == pytest.approx(1.23456789012 * 8 / 2)
    assert list(model.constants_) == ["c1"]


def test_a_model_names_its_plugin(tmp_path):
    model, table, _ = model_of(["cube(x0)"], operators=[CUBE], plugins=[Cubes()])
    model.save(path := tmp_path / "model.json")
    with pytest.raises(ValueError, match="operator 'cube' of the plugin 'Cubes'"):
        load(path)
    for options in ({"plugins": [Cubes()]}, {"operators": [CUBE]}):
        assert (load(path, **options).predict(table) == table["u"] ** 3).all()


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (Operator("cube", np.tanh), r"cube\(-7.3\) is -0.99999\d+, and was -389.017"),
        (Operator("cube", lambda u: u**3 * 1.0001), "is not the function"),
        (Operator("cube", lambda u: np.minimum(u, 200) ** 3), r"is 8000000, and was"),
        (Operator("cube", lambda u: np.sqrt(u) ** 6), "is nan"),
        (Operator("cube", np.multiply, arity=2), "its arity is 2, and was 1"),
    ],
    ids=["another", "slightly", "only where the formula uses it", "smaller domain", "arity"],
)
def test_another_function_under_a_saved_name_is_refused(tmp_path, other, message):
    model_of(["cube(100*x0 + 1)"], operators=[CUBE])[0].save(path := tmp_path / "model.json")
    with pytest.raises(ValueError, match=message):
        load(path, operators=[other])
    assert load(path, operators=[Operator("cube", lambda u: u * u * u)]).formula_.predict([[1.0, 0.0]]) == 101**3


def test_a_file_without_operator_values_still_loads(tmp_path):
    model_of(["cube(x0)"], operators=[CUBE])[0].save(path := tmp_path / "model.json")
    document = json.loads(path.read_text())
    del document["operator_values"]
    path.write_text(json.dumps(document))
    assert load(path, operators=[CUBE]).formula_.predict([[2.0, 0.0]]) == 8


@pytest.mark.parametrize("name", ["v3", "outputs", "classes", "dynamics"])
def test_the_results_that_a_release_pickled_open_whole(name, tmp_path):
    """That release read these model files as a Result, two Bundles and a SystemResult, and pickled them."""
    unpickled = pickle.loads(FIXTURE.with_name("released-results.pickle").read_bytes())[name]
    models.write_model(tmp_path / "unpickled.json", unpickled)
    models.write_model(tmp_path / "read.json", read_result(FIXTURE.with_name(f"model-{name}.json")))
    assert (tmp_path / "unpickled.json").read_text() == (tmp_path / "read.json").read_text()


@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch, step):
    def fail(*_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "model.json").write_text("old")
    monkeypatch.setattr(os, step, fail)
    with pytest.raises(OSError, match="No space left.*model.json"):
        load(FIXTURE).save(path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def changed(**fields):
    return json.dumps(json.loads(FIXTURE.read_text()) | fields)


def with_a_group_value(value):
    document = json.loads(GROUPED.read_text())
    document["front"][-1]["groups"]["values"][0] = [value]
    return json.dumps(document)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        pytest.param(lambda: "x,y\n1,2", "not valid JSON", id="table"),
        pytest.param(lambda: "[" * 500_000, "not valid JSON", id="deep"),
        pytest.param(lambda: " " * (models.MAX_BYTES + 1), "larger than the limit", id="large"),
        pytest.param(lambda: "{}", "not a faiGP model", id="other"),
        pytest.param(lambda: changed(version=5), "format version 5", id="newer"),
        pytest.param(lambda: changed(version=0), "damaged: 'version' must be", id="older than any"),
        pytest.param(lambda: changed(settings={"seed": np.nan}), "damaged: it holds NaN", id="not a number"),
        pytest.param(lambda: CLASSES.read_text().replace('"no"', "1e999"), "damaged: it holds 1e999", id="infinite"),
        pytest.param(lambda: with_a_group_value(10**400), "damaged: 'values' is out of range", id="huge"),
        pytest.param(lambda: changed(front=[{"program": [1, "x" * 5000, [], 1]}]), "damaged: .{,300}$", id="long name"),
        pytest.param(lambda: changed(choice=9), "'choice' must be", id="choice"),
        pytest.param(lambda: changed(front=[{}] * 501), "from 1 to 500", id="front"),
    ],
)
def test_clear_refusals(tmp_path, content, message):
    (path := tmp_path / "model.json").write_text(content())
    with pytest.raises(ValueError, match=message):
        load(path)


def slots(value):
    keys = value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    return [slot for key in keys for slot in [(value, key), *slots(value[key])]]


def test_version_3_keeps_groups_parts_and_units():
    model = load(GROUPED)
    assert model.predict({"t": [0.0, 0.0], "cup": ["u", "w"]}) == pytest.approx([7.5, 4.5], abs=0.1)
    assert [list(own) for own in model.group_constants_.values()] == [["A"]] * 3
    assert model.parts_["f"].predict(np.array([[2.0]])) == pytest.approx(np.exp(-1.4), rel=0.02)
    assert model.units_["A"] == "K"


@pytest.mark.parametrize("fixture", [FIXTURE, GROUPED], ids=["version 1", "version 3"])
def test_fuzzed_models_work_or_are_refused(tmp_path, fixture):
    junk = [None, True, 0, -1, 2, 0.5, -999, 1e308, 5e-324, 10**400, np.nan, np.inf, "", "\ud800", [], {}, [[]], [0]]
    junk += ["sum", "prod", "exp", "log", "sqrt", "affine", [1, "affine", [], 1], [0, "prod", [], -1]]
    rng, path, loaded = random.Random(0), tmp_path / "model.json", 0
    for _ in range(int(os.environ.get("FAIGP_FUZZ_RUNS", 600))):
        document = json.loads(fixture.read_text())
        for holder, key in rng.sample(slots(document), rng.randint(1, 2)):
            holder[key] = rng.choice(junk)
        path.write_text(json.dumps(document))
        try:
            model = load(path)
        except ValueError as error:
            assert "model" in str(error)
            continue
        loaded += 1
        assert model.summary() and model.formula_.predict(np.ones((3, 2))).shape == (3,)
        assert all(map(model.export, EXPORTERS))
    assert loaded > 20


def test_fuzzed_formulas_parse_or_are_refused():
    pieces = [*"xx+-*/^(())12.`e ,", "**", "sin(", "exp(", "log(", "sqrt(", "1e308", "1e-320", "0", "pi", "999", "−"]
    rng, parsed = random.Random(0), 0
    for _ in range(10 * int(os.environ.get("FAIGP_FUZZ_RUNS", 600))):
        try:
            program = Program.parse("".join(rng.choices(pieces, k=rng.randint(1, 9))), ["x"])
        except ValueError as error:
            assert any(word in str(error) for word in ("formula", "unknown", "power"))
            continue
        parsed += 1
        assert program.text() and program.evaluate(np.ones((2, 1))).shape == (2,)
    assert parsed > 100
