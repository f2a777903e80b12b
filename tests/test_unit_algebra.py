"""Reading units, and dimensional analysis of programs and of written formulas."""

import math
import re

import numpy as np
import pint
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from faigp_deap import Program
from faigp_deap.columns.units import TableUnits
from faigp_deap.evolution.basis.dimensionless import repeating_variables, shortened
from faigp_deap.grammar.operators import BUILT_IN, CORE
from faigp_deap.grammar.written.consistency import units_of_holes, with_units
from faigp_deap.grammar.written.expression import evaluate
from faigp_deap.grammar.written.headers import split_header
from faigp_deap.grammar.written.parser import constant_names
from faigp_deap.grammar.written.template import Template
from faigp_deap.grammar.written.verbatim import read_verbatim
from faigp_deap.io.units import read_unit
from faigp_deap.numeric.tape import COEFFICIENT, Tapes
from faigp_deap.task.space.dimensions import Dimensions

COLUMNS = {"x": "m", "z": "km", "t": "s", "T": "°C", "a": "deg", "m": "kg", "v": "km/h"}
NAMES = list(COLUMNS)


def table(target):
    return TableUnits(tuple(map(read_unit, COLUMNS.values())), read_unit(target))


@pytest.mark.parametrize(
    ("text", "shown", "size"),
    [
        ("km/h", "km/h", 1 / 3.6),
        ("kg m-3", "kg/m^3", 1),
        ("g/cm³", "g/cm^3", 1000),
        ("m/s2", "m/s^2", 1),
        ("m**0.5", "m^0.5", 1),
        ("J/(kg·°C)", "J/(kg*°C)", 1),
        ("hours", "hours", 3600),
        ("µM", "µM", 1e-3),
        ("Nm", "N*m", 1),
        ("AU", "au", 149597870700),
        ("cmH2O", "cmH2O", 98.0665),
        ("%", "%", 0.01),
        ("deg", "deg", math.pi / 180),
        ("", "1", 1),
        ("pH", "1", 1),
    ],
)
def test_a_unit_keeps_its_spelling_and_knows_its_size(text, shown, size):
    assert (str(read_unit(text)), read_unit(text).size) == (shown, pytest.approx(size, rel=1e-12))


def test_only_a_temperature_by_itself_has_a_zero():
    zeros = [read_unit(text).zero for text in ("°C", "degC", "deg F", "K", "°C/s", "delta_degC")]
    assert zeros == [-273.15, -273.15, -459.67, 0, 0, 0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [("furlongz", "unknown name 'furlongz'"), ("dB", "logarithmic"), ("km^999", "too large")]
    + [(text, "not a product") for text in ("1000 m", "m/", "(m", "m+s", "9**9**9", "m^9^9", "m^(1/0)", "m*" * 60)],
)
def test_what_is_no_unit_is_refused_with_the_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        read_unit(text)


@pytest.mark.parametrize(
    ("header", "parts"),
    [
        ("v (m/s)", ("v", "m/s")),
        ("v[m/s]", ("v", "m/s")),
        ("c (J/(kg K))", ("c", "J/(kg K)")),
        ("mass (dry) [in g]", ("mass (dry)", "g")),
        ("L (in)", ("L", "in")),
        ("(a)", ("(a)", None)),
        ("b)", ("b)", None)),
    ],
)
def test_a_header_gives_its_unit(header, parts):
    assert split_header(header) == parts


@pytest.mark.parametrize(
    ("formula", "target", "count"),
    [
        ("x + v*t", "m", 0),
        ("x + t", "m", 1),
        ("x + z", "s", 1),
        ("m*(x + t)/(z + t)", "kg", 2),
        ("(x + t)/(z + m)*m/t", "1", 2),
        ("x*sin(v*t/z + a) + z*exp(-t)", "m", 1),
        ("sqrt(x*z + v^2*t^2)", "m", 0),
        ("(x*z^2)^(1/3)", "m", 0),
        ("x^1.37", "m", 1),
        ("max(x, v*t) + abs(z)", "m", 0),
        ("max(x, t)", "m", 1),
        ("3", "m", 1),
    ],
)
def test_the_fewest_constants_with_a_dimension_are_counted(formula, target, count):
    tapes = Tapes.of([Program.parse(formula, NAMES, BUILT_IN)])
    assert Dimensions(table(target), (), ()).dimensioned_constants(tapes).tolist() == [count]


def test_units_that_never_cancel_have_no_say():
    def is_informative(*texts):
        *columns, target = map(read_unit, texts)
        return Dimensions(TableUnits(tuple(columns), target), (), ()).is_informative

    assert [is_informative("mM", "mM/s"), is_informative("1", "1"), is_informative("s", "1")] == [False] * 3
    assert is_informative("m", "km", "s")


def test_conversions_leave_pure_numbers():
    tapes = Tapes.of([Program.parse("0.5*(x + 1000*z)*cos(pi/90*a) + 7*t", NAMES)])
    numbers = (tapes.rows[:, COEFFICIENT] * Dimensions(table("cm"), (), ()).conversions(tapes))[tapes.free.any(axis=1)]
    assert np.sort(numbers) == pytest.approx([0.005, 1, 1, 2, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("template", "target", "written", "units"),
    [
        ("V*x/(K + x)", "mM/s", None, {"V": "mM/s", "K": "m"}),
        ("V*x^n/(K^n + x^n)", "mM", None, {"V": "mM", "n": "1", "K": "m"}),
        ("A*exp(-((t - mu)/s)^2)", "V", None, {"A": "V", "mu": "s", "s": "s"}),
        ("c*x^(1/3)", "s", None, {"c": "s/m^(1/3)"}),
        ("c*m*v^2", "kJ", None, {"c": "kJ*h^2/(kg*km^2)"}),
        ("c*m*x^2/t^2", "J", None, {"c": "1"}),
        ("max(x, c*t)", "m", None, {"c": "m/s"}),
        ("c*x^p", "s", "c*(x/(1 m))^p", {"c": "s", "p": "1"}),
        ("c*log(x) + d", "m", "c*log(x/(1 m)) + d", {"c": "m", "d": "m"}),
        ("c*exp(-E/(T + 273.15))", "1/s", "c*exp(-E/(T + (273.15 °C)))", {"c": "1/s", "E": "°C"}),
        ("9.81*t^2/2", "m", "(4.905 m/s^2)*t^2", {}),
        ("x + 1000*z", "m", "x + (1000 m/km)*z", {}),
        ("x/(1 + t)", "m", "x/(1 + t/(1 s))", {}),
        ("3*t", "1", "(3/s)*t", {}),
    ],
)
def test_each_constant_gets_its_unit(template, target, written, units):
    found = with_units(template, NAMES, constant_names(template, NAMES), (), table(target))
    assert (found.template, found.constants) == (written or template, units)


def test_a_template_settles_what_its_holes_take_and_give():
    outline = Template.read("v*f(x - x0, k*t) + b*exp(g(m))", NAMES, tuple(CORE.values()))
    f, g = units_of_holes(outline, table("m"))
    assert [dict(each.dimension) for each in (*f.columns, f.target)] == [
        {"length": 1},
        {"time": 1, "?k": 1},
        {"time": 1},
    ]
    assert (str(*g.columns), g.target.is_one) == ("kg", True)


REGISTRY = pint.UnitRegistry()
SYMBOL = r"(?:m|km|s|kg|h|kJ)(?:\^[\d.]+)?"
PRODUCT = rf"{SYMBOL}(?:\*{SYMBOL})*"
QUANTITY = re.compile(rf"\([\d.]+(?:e-\d+)?(?: {PRODUCT}|(?=/))(?:/(?:{SYMBOL}|\({PRODUCT}\)))?\)")
WRITTEN = st.recursive(
    st.sampled_from(["x", "z", "t", "v", "c", "d", "k", "2", "0.25"]),
    lambda parts: st.builds(
        str.format,
        st.sampled_from(
            ["({} + {})", "({} - 0.001*{})", "{}*{}", "{}/({})", "({})^2*{}", "sqrt(abs({}))*{}", "sin({})*{}"]
        ),
        parts,
        parts,
    ),
    max_leaves=6,
)


@settings(max_examples=60)
@given(WRITTEN, st.sampled_from(["m", "1", "kJ", "1/h"]))
def test_pint_finds_a_formula_consistent_as_it_is_printed(template, target):
    """If every number has its right unit, pint's conversions change nothing about the value."""
    constants = constant_names(template, NAMES)
    found = with_units(template, NAMES, constants, (), table(target))
    units = {name: COLUMNS[name] for name in "xztv"} | dict(found.constants)
    values = {name: 1.1 + math.log(place + 2) for place, name in enumerate(units)}
    scope = {name: REGISTRY.Quantity(values[name], unit) for name, unit in units.items()}
    scope |= {"sqrt": np.sqrt, "abs": abs, "sin": lambda u: np.sin(REGISTRY.Quantity(u).m_as("")), "Q": REGISTRY}
    code = QUANTITY.sub(lambda match: f"Q({match[0].replace(' ', '*')!r})", found.template).replace("^", "**")
    plain = evaluate(read_verbatim(template, list(values)), np.array([list(values.values())]))[0]
    assert REGISTRY.Quantity(eval(code, scope)).m_as(target) == pytest.approx(plain, rel=1e-6, abs=1e-9)


@given(st.lists(st.lists(st.integers(-2, 2), min_size=3, max_size=3), min_size=2, max_size=7))
def test_the_groups_are_dimensionless_and_as_many_as_the_theorem_says(rows):
    matrix, width = np.array(rows, dtype=float), len(rows) - 1
    outside, groups = repeating_variables(matrix, range(width))
    rank = np.linalg.matrix_rank(matrix[:-1])
    assert len(groups) == width - rank
    assert not any((group @ matrix[:-1]).any() for group in groups)
    assert (outside is None) == (np.linalg.matrix_rank(matrix) > rank)
    assert outside is None or outside @ matrix[:-1] == pytest.approx(matrix[-1])


def test_a_formula_of_groups_is_spelled_without_its_fractions():
    program = Program.parse("z*(m/t + x/z)/(m/t + 1)", NAMES)
    assert shortened(program, thoroughly=True) == Program.parse("(z*m + x*t)/(m + t)", NAMES)


@pytest.mark.parametrize(
    ("text", "meant", "factor"),
    [(text, "N*m", factor) for text, factor in [("kNm", 1e3), ("mNm", 1e-3), ("Nmm", 1e-3)]]
    + [("Pas", "Pa*s", 1), ("mPas", "Pa*s", 1e-3), ("cm2/Vs", "cm^2/(V*s)", 1), ("Ns/m", "kg/s", 1)]
    + [("Nm-1", "N/m", 1), ("Js-1", "W", 1), ("Wm-2K-1", "W/(m^2*K)", 1), ("W m⁻¹ K⁻¹", "W/m/K", 1)]
    + [(text, "1", 0.01) for text in ("%RH", "% RH", "mol%", "wt.%", "at%", "vol %", "% (w/w)", "%v/v", "pct")]
    + [("ppb", "1", 1e-9), ("ppmv", "1", 1e-6), ("/s", "Hz", 1), ("Torr", "atm", 1 / 760), ("mTorr", "torr", 1e-3)]
    + [("kOhm", "V/A", 1e3), ("MOhms", "V/A", 1e6), ("G", "T", 1e-4), ("mG", "T", 1e-7), ("Oe", "A/m", 250 / math.pi)]
    + [("degrees C", "K", 1), ("°K", "K", 1), ("mm Hg", "mmHg", 1), ("kmph", "km/h", 1), ("cfm", "ft^3/min", 1)]
    + [("mV/ms", "V/s", 1), ("mK", "K", 1e-3), ("mg h/L", "mg*h/L", 1), ("kg per cubic meter", "g/L", 1)]
    + [("hPa", "Pa", 100), ("mg/dL", "g/L", 0.01), ("Myr", "yr", 1e6), ("mU/mL", "U/L", 1), ("mcg", "g", 1e-6)]
    + [("(J/kg)*K", "J*K/kg", 1), ("mAh", "C", 3.6), ("kWh", "J", 3.6e6), ("m^(1/2)*s", "s*m^0.5", 1)],
)
def test_a_common_spelling_is_read_as_it_is_meant(text, meant, factor):
    ratio = read_unit(text) / read_unit(meant)
    assert ratio.dimension == () and ratio.size == pytest.approx(factor, rel=1e-9)
    assert (read_unit(str(read_unit(text))) / read_unit(text)).is_one


@pytest.mark.parametrize(
    ("text", "cause"),
    [(text, r"J/\(kg\*K\)") for text in ("J/kg K", "J/kg.K", "J/kg·K", "J/mol*K", "W/m2K", "J/g°C", "m*(J/kg (K))")]
    + [(text, "two ways") for text in ("W/mK", "mK/W", "kg/ms", "ms-1", "ms^-2", "ms⁻¹", "kms-1", "kgs-1")]
    + [(text, "several meanings") for text in ("ppt", "mb", "cp", "cts", "rads/s")]
    + [(text, "unknown name") for text in ("RH", "Min", "pa", "ma", "mh-1", "EC", "% w/v")]
    + [("Nm3/h", "normal cubic metre")],
)
def test_a_spelling_that_may_mean_something_else_is_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        read_unit(text)
