"""The ablation's problems, variants and verdicts."""

import numpy as np
import pytest

from benchmarks.ablation import __main__ as command
from benchmarks.ablation.random_laws import random_law
from benchmarks.ablation.runs import Case
from benchmarks.ablation.variants import SEEDER_FAMILIES, without
from benchmarks.paper.problems import law
from faigp_deap import DefaultPreset


def test_random_laws_are_fixed_by_their_number_and_read_two_to_seven_variables():
    laws = [random_law(number) for number in range(6)]
    assert [len(each.program.variables()) for each in laws] == [2, 3, 4, 5, 6, 7]
    assert all(np.isfinite(each.table(seed=1)[1]).all() for each in laws)
    assert random_law(3) == laws[3] != random_law(9)


def test_a_variant_names_only_components_that_exist():
    assert set(DefaultPreset.seeders) - set(without(*SEEDER_FAMILIES["power-law seeders"]).seeders) == {
        "power_law",
        "product_of_factors",
    }
    with pytest.raises(ValueError, match="no mutation or seeder 'add_terms'"):
        without("add_terms")


def test_the_table_counts_what_each_variant_recovers(monkeypatch, capsys):
    case = Case(law("nested", "(a*b + 2*c)/(a + 3*b*c)", a=(1, 3), b=(1, 3), c=(1, 3)))
    monkeypatch.setattr(command, "SUITES", {"Laws": [case]})
    command.main(["--generations", "3", "--rows", "seeders only", "blind mutation and crossover only"])
    rows = [line.split(" | ")[:2] for line in capsys.readouterr().out.splitlines()[2:]]
    assert rows == [["| seeders only", "1 of 1"], ["| blind mutation and crossover only", "0 of 1"]]
