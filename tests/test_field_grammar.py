"""Reading a field's formulas, and learning their parts."""

import itertools
import json
import math
import re
from random import Random

import numpy as np
import pytest
from field_support import corpus
from hypothesis import given, settings
from hypothesis import strategies as st

from faigp_deap import Program
from faigp_deap.grammar.operators import BUILT_IN
from faigp_deap.prior.field.corpus import MOST_FORMULAS, read_corpus
from faigp_deap.prior.field.induction import learn_grammar
from faigp_deap.prior.field.storage import grammar_from_json, grammar_to_json
from faigp_deap.prior.training.field_tables import make_field_examples
from faigp_deap.report.field_prior import describe_grammar, with_free_constants

OPERATORS = list(BUILT_IN.values())


def learnt(lines):
    return learn_grammar(read_corpus(lines, OPERATORS))


def formulas_of(grammar, derivations=()):
    derivations = derivations or [derivation for _, derivation in grammar.likeliest(grammar.shares, 10_000)]
    return [
        grammar.assemble(each, lambda part: grammar.parts[part].examples[0], len(grammar.names)) for each in derivations
    ]


def with_numbers(text, rng):
    return re.sub("@", lambda _: f"{rng.uniform(0.55, 0.95):.4f}", text)


@pytest.mark.parametrize(
    ("outline", "slots"),
    [
        (
            "@*({})*({})*({})",
            [
                ["u^@", "@ + u^@", "1 - exp(-@*u)", "log(1 + @*u)"],
                ["exp(@/v)", "exp(-@*v)", "(9 - @*v)^@", "v"],
                ["w^2", "1 + @*log(w)", "w/(@ + w)", "sqrt(w)"],
            ],
        ),
        (
            "@*({})/(1 + {} + {})^{}",
            [
                ["u*v", "u - @*v", "u^2*v"],
                ["@*u", "@*sqrt(u)", "@*u*exp(@/w)"],
                ["@*v", "@*sqrt(v)", "@*u*v"],
                ["1", "2"],
            ],
        ),
        (
            "@*({})*({}) + @*({})",
            [
                ["u^@", "1 - exp(-@*u)", "log(1 + @*u)", "u"],
                ["exp(@/v)", "(9 - @*v)^@", "v", "1/v"],
                ["w^2", "log(w)", "w/(@ + w)", "exp(@*w)"],
            ],
        ),
        (
            "{} + {} + {}",
            [
                ["@*exp(-@*u)", "@/(1 + @*u)^2", "@*exp(-@*u^2)", "@/u"],
                ["@*u^@", "@*u*exp(-@*u)", "@*sin(@*u)", "@/u^2"],
                ["@*u", "@*log(u)", "@*u^2", "@*u^3"],
            ],
        ),
        (
            "@*({})*({}) + {}",
            [
                ["u^@", "1 - exp(-@*u)", "log(1 + @*u)", "u"],
                ["exp(@/v)", "v^@", "v*w", "1 + @*v*w"],
                ["@", "@*w", "@*w^2", "@*log(w)"],
            ],
        ),
    ],
    ids=["product", "shared variables", "sum of products", "one variable", "a variable more or less"],
)
def test_the_grammar_has_the_combinations_that_its_corpus_lacks_and_no_others(outline, slots):
    rng = Random(0)
    every = [with_numbers(outline.format(*parts), rng) for parts in itertools.product(*slots)]
    grammar = learnt(f"{each}; u=1:5, v=1:5, w=1:5" for each in rng.sample(every, 40))
    spelled = [re.sub(r"sqrt\((\w)\)", r"\1^0.5", each) for each in every]
    wanted = {Program.parse(each, [*grammar.names, *set("uvw") - set(grammar.names)]).shape for each in spelled}
    assert {each.shape for each in formulas_of(grammar)} == wanted
    assert grammar.count_forms() == len(every)


PIECES = ["u", "v^2", "w^@", "exp(-@*u)", "exp(@/v + @)", "log(@ + w)", "(u - @*v)", "1/(1 + @*u*w)", "sin(@*v + @)"]
TERMS = st.lists(st.sampled_from(PIECES), min_size=1, max_size=3).map(lambda factors: "*".join(["@", *factors]))
FORMULAS = st.lists(TERMS, min_size=1, max_size=2).map(" + ".join)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(FORMULAS, min_size=1, max_size=5))
def test_every_formula_of_any_corpus_is_in_its_grammar_and_survives_storage(formulas):
    rng = Random(0)
    read = read_corpus([f"{with_numbers(each, rng)}; u=1:5, v=1:5, w=1:5" for each in formulas], OPERATORS)
    grammar = learn_grammar(read)
    own = formulas_of(grammar, [each.derivation for each in grammar.members])
    assert [each.shape for each in own] == [law.program.shape for law in read.laws]
    stored = grammar_from_json(json.loads(json.dumps(grammar_to_json(grammar))), OPERATORS)
    assert describe_grammar(stored) == describe_grammar(grammar)


def test_the_likeliest_derivations_come_in_order_and_their_probabilities_add_up():
    grammar = learnt(corpus())
    ranked = grammar.likeliest(grammar.shares, 100)
    assert sum(math.exp(weight) for weight, _ in ranked) == pytest.approx(1)
    assert grammar.likeliest(grammar.shares, 4) == ranked[:4] == sorted(ranked, reverse=True)[:4]


def test_an_exponent_that_is_round_by_chance_is_no_part_of_its_own():
    lines = [f"2*x^{exponent} + 1; x=1:5" for exponent in (1.31, 1.5, 1.62, 1.77)]
    assert learnt(lines).count_forms() == 1
    assert learnt([*lines, "3*x^1.5 + 2; x=1:5"]).count_forms() == 2


def test_a_line_in_other_units_is_restated_in_those_of_the_rest():
    read = read_corpus(
        ["x/(2 + x); x=1:10", "x/(3 + x); x=1:10", "y = x/(4000 + x); x = 1000:10000 # in mm"], OPERATORS
    )
    assert read.ranges == ((1, 10),)
    assert read.laws[2].program.evaluate(np.array([[4.0]])) == pytest.approx([0.5])


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("2*x", "needs a semicolon"),
        ("2*x; x=1-5", "'x=1-5' is not a range"),
        ("2*x; x=1:inf", "is not a range"),
        ("2*x; x=5:1", "from a lower number to a higher one"),
        ("2*x; x=1:5, x=2:3", "'x' has two ranges"),
        ("a*x; x=1:5", "unknown variable 'a'.*typical number"),
        ("2*foo(x); x=1:5", "unknown function 'foo'"),
        ("2*(x; x=1:5", "expected"),
        ("3; x=1:5", "has no variable"),
        ("exp(exp(x)); x=1:50", "overflows"),
        ("a; " + ", ".join(f"{name}=1:2" for name in "abcdefghi"), "9 variables; the limit is 8"),
        ("__import__('os').mkdir('executed'); x=1:5", ""),
    ],
)
def test_a_bad_line_is_named_by_its_number(line, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (path := tmp_path / "field.txt").write_bytes(f"\ufeff# a comment\r\n\r\n2*x; x=1:5\r\n{line}\r\n".encode())
    with pytest.raises(ValueError, match=rf"field\.txt, line 4: .*{cause}"):
        read_corpus(path, OPERATORS)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("text", "constants"),
    [("3*x^2.1/(16 + x^2.1)", 3), ("3*z*exp(0.7*x)/(4 + exp(0.7*x))", 3), ("3*x^2.1/(16 + x^1.3)", 4)],
)
def test_a_power_that_a_ratio_repeats_is_one_constant(text, constants):
    (law,) = read_corpus([f"{text}; x=1:5, z=1:2"], OPERATORS).laws
    typed = Program.parse(text, ["x", "z"])
    assert law.program.evaluate(law.points) == pytest.approx(typed.evaluate(law.points))
    assert len(set(re.findall(r"c\d", with_free_constants(law.program, ["x", "z"])))) == constants


def test_all_bad_lines_are_named_at_once_and_a_file_past_a_limit_is_refused(tmp_path):
    with pytest.raises(ValueError, match=r"(?s)line 1: .*line 3: .*line 11: .*and 2 more"):
        read_corpus(["x", "x; x=1:2", *["x"] * 11], OPERATORS)
    with pytest.raises(ValueError, match="there is no formula"):
        read_corpus(["# nothing"], OPERATORS)
    with pytest.raises(ValueError, match=f"the limit is {MOST_FORMULAS}"):
        read_corpus(["x; x=1:2"] * (MOST_FORMULAS + 1), OPERATORS)
    for content, cause in [(b"#" * 1_000_001, "1,000,000 bytes"), (b"x; x=1:2\n\xff", "line 2: it is not text")]:
        (tmp_path / "field.txt").write_bytes(content)
        with pytest.raises(ValueError, match=cause):
            read_corpus(tmp_path / "field.txt", OPERATORS)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: data.pop("parts"), "missing"),
        (lambda data: data["parts"][0].update(examples=[]), "no examples"),
        (lambda data: data["parts"][-1].update(holes=[1]), "does not come before it"),
        (lambda data: data["outlines"][0]["slots"].append([99]), "each part once"),
        (lambda data: data["quantities"][0].update(range=[2, 1]), "range"),
        (lambda data: data["members"][0].update(quantities=[7]), "not listed"),
        (lambda data: data["members"][0]["parts"].pop(), "do not fill its outline"),
    ],
)
def test_a_damaged_grammar_is_refused(damage, cause):
    data = json.loads(json.dumps(grammar_to_json(learnt(corpus()))))
    damage(data)
    with pytest.raises(ValueError, match=cause):
        grammar_from_json(data, OPERATORS)


def test_a_part_is_shown_with_letters_for_its_constants():
    program = Program.parse("1.5*c1^2*(1 - x/730)^0.77", ["c1", "x"])
    assert with_free_constants(program, ["c1", "x"]) == "c2*c1^2*(1 - c3*x)^c4"


def test_each_simulated_column_is_labelled_with_its_quantity_and_one_part_that_acts_on_it():
    grammar = learnt(corpus())
    examples = make_field_examples(grammar, 30, 0, lambda done: None)
    assert np.isfinite(examples.summary).all()
    own = [{label for label, flag in zip(examples.labels, row) if flag} for row in examples.truth]
    for labels in filter(None, own):
        quantity, part = sorted(labels)
        assert grammar.own_quantities[int(part.removeprefix(f"{quantity}:p"))] == {int(quantity[1:])}
    assert {min(labels) for labels in own if labels} == {"q0", "q1"}
