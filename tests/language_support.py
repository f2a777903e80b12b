"""Runs exported models in their own languages. Many go through one process, since some are slow to start.

A runner takes a list of cases and a folder. For each case it returns a flat array with the values of the first row,
then those of the second, and so on. They are a model's outputs, its classes' probabilities, or its states' rates.
"""

import ctypes
import os
import re
import shutil
import subprocess
from typing import NamedTuple

import numpy as np
import openpyxl
import pandas as pd
import pytest
import sympy
from office_support import recalculated
from scipy.special import softmax

from faigp_deap.io.exports import exported_model
from faigp_deap.io.exports.layout import input_columns


class Case(NamedTuple):
    model: object
    table: pd.DataFrame  # It has the model's columns, which for a system are its states and its inputs.

    @property
    def shown(self):
        return exported_model(self.model._result)

    @property
    def rows(self):
        return self.table.astype(object).to_numpy().tolist()

    @property
    def width(self):
        return len(self.shown.classes or self.shown.formulas)

    def expected(self):
        if self.shown.kind == "dynamics":
            return np.transpose([rate.predict(self.table.to_numpy()) for rate in self.model.formulas_]).ravel()
        return np.ravel(getattr(self.model, "predict_proba", self.model.predict)(self.table))

    def system_arguments(self, row):
        """The time, the states and the inputs of a system."""
        time = 0.0 if self.shown.time_column is None else row[self.shown.time_column]
        return time, row[: self.width], [row[index] for index in input_columns(self.shown)]

    def coded_rows(self):
        """The rows as C and Fortran take them, where a label that is text stands as its position."""
        holders = [each for formula in self.shown.formulas for each in (*formula.groupings, *formula.categories)]
        positions = {label: float(place) for each in holders for place, label in enumerate(each.labels.known)}
        return [[positions.get(each, -1.0) if isinstance(each, str) else each for each in row] for row in self.rows]

    def from_formulas(self, values):
        """Turn the formulas' values, with a row for each row, into what `expected` gives."""
        values = np.asarray(values, dtype=float)
        return np.ravel(softmax(np.insert(values, self.shown.reference, 0, 1), 1) if self.shown.classes else values)


def output_of(command, folder):
    if not (shutil.which(command[0]) or os.path.exists(command[0])):
        pytest.skip(f"{command[0]} is not installed")
    environment = os.environ | {"LC_ALL": "C.UTF-8"}
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, env=environment, check=False)
    assert done.returncode == 0, done.stderr[-2000:]
    return done.stdout


def lines_of_numbers(text):
    return [np.array(line.replace("NA", "nan").split(), dtype=float) for line in text.splitlines()]


def literals(values, as_text):
    """Write values for a driver. Text goes as its bytes, which owes nothing to the way that the exporters escape it."""
    return ", ".join(as_text.format(str(list(v.encode()))[1:-1]) if isinstance(v, str) else repr(v) for v in values)


def run_python(cases, folder):
    for case in cases:
        exec(case.model.export("python"), scope := {})
        if case.shown.kind == "dynamics":
            arguments = map(case.system_arguments, case.rows)
            yield np.ravel([scope["rates"](t, y, *(lambda _, u=u: u for u in inputs)) for t, y, inputs in arguments])
        else:
            yield np.ravel(scope.get("predict_proba", scope["predict"])(*(case.table[each] for each in case.table)))


def run_sympy(cases, folder):
    for case in cases:
        exec(case.model.export("sympy"), scope := {})
        names = (
            ["formula"] if "formulas" not in scope else [n for n in scope if re.fullmatch(r"(ou|log_o|ra)\w+_\d+", n)]
        )
        columns = []
        for name, formula in zip(names, case.shown.formulas, strict=True):
            prefix = "" if name == "formula" else f"{name}_"
            pooled, groups = scope.get(f"{prefix}pooled", {}), scope.get(f"{prefix}groups", {})
            symbols = [*map(sympy.Symbol, case.shown.columns), *pooled]
            function = sympy.lambdify(symbols, scope[name], ["scipy", "numpy"], dummify=True)
            own = [groups.get(row[formula.groups.labels.column], pooled) if pooled else {} for row in case.rows]
            rows = [[*row, *map(float, each.values())] for row, each in zip(case.coded_rows(), own)]
            columns.append([np.real(function(*row)) for row in np.array(rows)])
        yield case.from_formulas(np.transpose(columns))


def run_spreadsheet(cases, folder):
    book = openpyxl.Workbook()
    for case in cases:
        sheet = book.create_sheet()
        # A workbook stores the newer functions under a prefix, which a spreadsheet adds when they are typed in.
        formulas = case.model.export("excel").replace("GAMMA(", "_xlfn.GAMMA(").split("\n=")
        for line, row in enumerate(case.rows, 1):
            moved = (re.sub(r"\b([A-Z]{1,2})2\b(?!\()", rf"\g<1>{line}", each) for each in formulas)
            sheet.append([*row, *("=" + each.removeprefix("=") for each in moved)])
    book.save(folder / "book.xlsx")
    sheets = openpyxl.load_workbook(recalculated(folder / "book.xlsx"), data_only=True).worksheets[1:]
    for case, sheet in zip(cases, sheets):
        cells = [row[case.table.shape[1] :] for row in sheet.values]
        yield case.from_formulas([[np.nan if isinstance(each, str) else each for each in row] for row in cells])


def run_c(cases, folder):
    for number, case in enumerate(cases):
        (folder / "model.c").write_text(case.model.export("c") + "\n")
        strict = ["-std=c99", "-Wall", "-Wextra", "-Werror"]
        output_of(["cc", *strict, "-shared", "-fPIC", "model.c", "-o", f"{number}.so", "-lm"], folder)
        library, values = ctypes.CDLL(str(folder / f"{number}.so")), np.zeros((len(case.table), case.width))

        def array(numbers):
            return (ctypes.c_double * len(numbers))(*numbers)

        for row, into in zip(case.coded_rows(), values):
            address = ctypes.c_void_p(into.ctypes.data)
            if case.shown.kind == "formula":
                library.predict.restype = ctypes.c_double
                into[0] = library.predict(array(row))
            elif case.shown.kind == "dynamics":
                t, state, inputs = case.system_arguments(row)
                library.rates(ctypes.c_double(t), array(state), array(inputs), address)
            else:
                getattr(library, "predict_proba" if case.shown.classes else "predict")(array(row), address)
        yield values.ravel()


def run_fortran(cases, folder):
    modules, blocks, numbers = [], [], []
    for number, case in enumerate(cases):
        modules.append(case.model.export("fortran").replace("faigp_model", f"model_{number}"))
        rows, width = case.coded_rows(), case.width
        call = {
            "formula": "y(1, k) = predict(x)",
            "outputs": "call predict(x, y(:, k))",
            "classes": "call predict_proba(x, y(:, k))",
            "dynamics": f"call rates(x(1), x(2:{1 + width}), x({2 + width}:), y(:, k))",
        }[case.shown.kind]
        if case.shown.kind == "dynamics":
            rows = [[t, *state, *inputs] for t, state, inputs in map(case.system_arguments, rows)]
        numbers += ["\n".join(map(repr, map(float, row))) for row in rows]
        blocks += ["block", f"use model_{number}", f"real(8) :: x({len(rows[0])}), y({width}, {len(rows)})"]
        blocks += [f"do k = 1, {len(rows)}", "read (9, *) x", call, "end do", "print '(*(es26.17e3))', y", "end block"]
    driver = ["program main", "integer :: k", "open (9, file='rows.txt')", *blocks, "end program"]
    (folder / "main.f90").write_text("\n".join([*modules, *driver, ""]))
    (folder / "rows.txt").write_text("\n".join([*numbers, ""]))
    output_of(["gfortran", "-std=f2008", "-Wall", "-Wno-unused-dummy-argument", "-Werror", "main.f90"], folder)
    return lines_of_numbers(output_of([str(folder / "a.out")], folder))


def run_r(cases, folder):
    driver, text = [], "rawToChar(as.raw(c({})))"
    for number, case in enumerate(cases):
        (folder / f"{number}.R").write_text(case.model.export("r"))
        driver.append(f"m <- new.env(); source('{number}.R', m)")
        if case.shown.kind == "dynamics":
            calls = (
                f"m$rates({t}, c({literals(y, text)}), list({', '.join(f'function(t) {u}' for u in inputs)}))[[1]]"
                for t, y, inputs in map(case.system_arguments, case.rows)
            )
            value = "c(" + ",\n".join(calls) + ")"
        else:
            columns = ",\n".join(f"c({literals(column, text)})" for column in zip(*case.rows))
            value = f"t(m${'predict_proba' if case.shown.classes else 'predict_model'}({columns}))"
        driver.append(f"cat(sprintf('%.17g', {value}), '\\n')")
    (folder / "main.R").write_text("\n".join(driver))
    return lines_of_numbers(output_of(["Rscript", "--vanilla", "main.R"], folder))


def run_matlab(cases, folder):
    driver, text = [], "char([{}])"
    for number, case in enumerate(cases):
        source = case.model.export("matlab")
        name = re.match(r"% Save this as (\w+)\.m", source)[1]
        (folder / f"case{number}").mkdir()
        (folder / f"case{number}" / f"{name}.m").write_text(source + "\n", encoding="utf-8")
        if case.shown.kind == "dynamics":
            calls = (
                f"rates({t}, [{literals(y, text)}], {{{', '.join(f'@(t) {u}' for u in inputs)}}})"
                for t, y, inputs in map(case.system_arguments, case.rows)
            )
            value = f"[{'; '.join(calls)}]"
        else:
            brackets = ["{{{}}}" if isinstance(each, str) else "[{}]" for each in case.rows[0]]
            value = f"{name}({', '.join(map(str.format, brackets, (literals(c, text) for c in zip(*case.rows))))})'"
        driver.append(f"cd case{number}; clear all; v = {value}; assert(isreal(v)); disp(sprintf('%.17g ', v)); cd ..")
    (folder / "main.m").write_text("\n".join(driver) + "\n")
    return lines_of_numbers(output_of(["octave-cli", "--norc", "--quiet", "main.m"], folder))


def run_julia(cases, folder):
    text = "String(UInt8[{}])"
    driver = ["or_nan(f, n) = try f() catch problem; problem isa DomainError ? fill(NaN, n) : rethrow() end"]
    for number, case in enumerate(cases):
        (folder / f"{number}.jl").write_text(case.model.export("julia"))
        driver.append(f'module M{number} include("{number}.jl") end')
        if case.shown.kind == "dynamics":
            name = "rates"
            rows = [
                f"[{literals(y, text)}], [{', '.join(f't -> {u}' for u in inputs)}], {t}"
                for t, y, inputs in map(case.system_arguments, case.rows)
            ]
        else:
            name, rows = "predict_proba" if case.shown.classes else "predict", [literals(r, text) for r in case.rows]
        driver.append(f"for row in [{', '.join(f'({row},)' for row in rows)}]")
        driver.append(f'print(join(or_nan(() -> M{number}.{name}(row...), {case.width}), " "), " ") end; println()')
    (folder / "main.jl").write_text("\n".join(driver))
    return lines_of_numbers(output_of(["julia", "--startup-file=no", "--compile=min", "main.jl"], folder))


RUNNERS = [
    *(run_python, run_sympy, run_spreadsheet, run_c, run_fortran),
    *(pytest.param(each, marks=pytest.mark.large_runtime) for each in (run_r, run_matlab, run_julia)),
]
