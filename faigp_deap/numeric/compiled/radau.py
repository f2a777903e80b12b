"""The kernel that integrates differential equations, with the solution's derivatives by their constants.

The method is Radau IIA of order 5 with Hairer and Wanner's estimate of the error. It is implicit, so a stiff system
costs little more than another, and a search that draws rates over many decades meets stiff systems all the time.

The derivatives (sensitivities) are those of the numerical solution itself. Each step gets them from the matrix that
Newton's method has just factorised.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...grammar.operators import Array
from .compiling import entry_point, kernel, outlined
from .kernels import call_address

Indices = NDArray[np.int64]

# What an instruction computes from its two operands. AT_LEAST gives 1 or 0, and PLUGIN calls back into Python.
ADD, MULTIPLY, DIVIDE, POWER, EXP, LOG, SIN, COS, TANH, ATAN, MAX, AT_LEAST, PLUGIN = range(13)
STAGES = 3
# A register holds a value for each of these points: the method's three stages, and then the start of the step.
POINTS = STAGES + 1
_START = STAGES

_ROOT = math.sqrt(6)
# The times of the points, as fractions of the step.
_NODES = (4 - _ROOT) / 10, (4 + _ROOT) / 10, 1.0, 0.0
# The inverse of the method's Butcher matrix, row by row.
_INVERSE = (
    *(2 + _ROOT / 2, -1.2 + 29 * _ROOT / 30, 0.4 - 4 * _ROOT / 15),
    *(-1.2 - 29 * _ROOT / 30, 2 - _ROOT / 2, 0.4 + 4 * _ROOT / 15),
    *(-1 + 8 * _ROOT / 3, -1 - 8 * _ROOT / 3, 5.0),
)
_REAL_EIGENVALUE = 3 + 3 ** (2 / 3) - 3 ** (1 / 3)  # of that inverse
_ERROR_WEIGHTS = (-13 - 7 * _ROOT) / 3, (-13 + 7 * _ROOT) / 3, -1 / 3
_NEWTON_STEPS = 6
_SAFETY = 0.9  # a step is this fraction of the length that its estimated error would allow
_MOST_GROWTH = 6.0  # of the step's length, from one step to the next
_MOST_SHRINKING = 0.15
# The last step predicts the next one's stages only if the next is at most this many times as long.
_FARTHEST_PREDICTION = 3.0
# The integration has failed if a step is shorter than this fraction of the time since the last stop.
_SHORTEST_STEP = 1e-14


class Code(NamedTuple):
    """The rates and their derivatives as a list of instructions, each of which fills one register.

    The first registers hold the states, the inputs and the constants, in that order.
    """

    instructions: Indices  # rows of (operation, first operand's register, second operand's register, result's register)
    rates: Indices  # the register of each state's rate
    by_states: Indices  # rows of (rate, state, register), for the derivatives that are not always 0
    by_constants: Indices  # rows of (rate, constant, register)
    callback: int  # the address of a C function that carries out the PLUGIN instruction with a given index


class Schedule(NamedTuple):
    """The times at which the solution is wanted, and what acts on it meanwhile. No step passes one of the times."""

    times: Array
    inputs: Array  # for each interval and input, a cubic's coefficients in the time since the interval began, rising
    # A row of readings for each time, with NaN where there is none. Once the solution is recorded there, each state
    # moves by the fraction `gain` of the way to its reading.
    guides: Array
    gain: float


class Accuracy(NamedTuple):
    """How closely to follow the solution, and when to give up."""

    tolerance: float  # relative, for the error of one step
    floors: Array  # for each state, the size below which its error is held to an absolute limit
    ceilings: Array  # for each state, the size at which it has blown up
    most_steps: int


class Work(NamedTuple):
    """The arrays that the kernel works in. Those for all stages have a row for each state in each stage."""

    registers: Array  # a row of POINTS values for each register
    changes: Array  # from the start of the step to each stage
    last_changes: Array  # those of the step before
    matrix: Array  # of Newton's method
    pivots: Indices
    vector: Array  # one column, for all stages
    columns: Array  # a column for each sensitivity, for all stages
    small_matrix: Array  # for the estimate of the error
    small_pivots: Indices


@entry_point
def integrate(
    code: Code, schedule: Schedule, accuracy: Accuracy, work: Work, constants: Array, paths: Array, slopes: Array
) -> None:
    """Integrate once for each row of `constants`.

    `paths` is indexed by that row, the time and the state. It holds the start at the first time, and the rest is filled
    in as far as the integration gets. `slopes` has a further axis for the constants, which is empty if no sensitivities
    are wanted.
    """
    first = paths.shape[2] + schedule.inputs.shape[1]
    for row in range(len(constants)):
        for index in range(constants.shape[1]):
            for point in range(POINTS):
                work.registers[first + index, point] = constants[row, index]
        _follow(code, schedule, accuracy, work, paths[row], slopes[row])


@kernel
def _follow(code: Code, schedule: Schedule, accuracy: Accuracy, work: Work, path: Array, slopes: Array) -> None:
    """Integrate over all the intervals. If that fails, the first state is NaN at the first time not reached."""
    width = path.shape[1]
    steps = 0
    wanted = np.inf
    last_step = 0.0
    for interval in range(len(schedule.times) - 1):
        _carry_on(schedule, interval, path, slopes)
        state = path[interval + 1]
        length = schedule.times[interval + 1] - schedule.times[interval]
        elapsed = 0.0
        while elapsed < length:
            steps += 1
            count = max(np.ceil((length - elapsed) / wanted), 1.0)
            step = (length - elapsed) / count
            _set_inputs(schedule.inputs[interval], elapsed, step, width, work.registers)
            _predict(step / last_step, work)
            error = _attempt(code, accuracy, work, state, step)
            wanted = step * min(max(_SAFETY / np.sqrt(np.sqrt(error)), _MOST_SHRINKING), _MOST_GROWTH)
            is_lost = steps > accuracy.most_steps or wanted < _SHORTEST_STEP * elapsed
            if error <= 1:
                _advance_slopes(code, work, slopes[interval + 1])
                for index in range(width):
                    state[index] += work.changes[STAGES - 1, index]
                    is_lost |= abs(state[index]) > accuracy.ceilings[index]
                    for stage in range(STAGES):
                        work.last_changes[stage, index] = work.changes[stage, index]
                last_step = step
                elapsed = length if count == 1 else elapsed + step
            if is_lost:
                state[0] = np.nan
                return


@kernel
def _carry_on(schedule: Schedule, interval: int, path: Array, slopes: Array) -> None:
    """Start an interval where the last one ended, moved towards any readings that guide the solution."""
    for index in range(path.shape[1]):
        value = path[interval, index]
        kept = 1.0
        if schedule.gain > 0 and abs(schedule.guides[interval, index]) < np.inf:
            kept -= schedule.gain
            value += schedule.gain * (schedule.guides[interval, index] - value)
        path[interval + 1, index] = value
        for column in range(slopes.shape[2]):
            slopes[interval + 1, index, column] = kept * slopes[interval, index, column]


@kernel
def _set_inputs(cubics: Array, elapsed: float, step: float, first: int, registers: Array) -> None:
    for index in range(len(cubics)):
        for point in range(POINTS):
            time = elapsed + _NODES[point] * step
            value = 0.0
            for power in range(cubics.shape[1] - 1, -1, -1):
                value = value * time + cubics[index, power]
            registers[first + index, point] = value


@kernel
def _predict(ratio: float, work: Work) -> None:
    """Start the stages on the last step's collocation polynomial. The new step is `ratio` times as long as that one."""
    first = _NODES[0]
    second = _NODES[1]
    last = work.last_changes
    for stage in range(STAGES):
        time = 1 + _NODES[stage] * ratio
        by_first = time * (time - second) * (time - 1) / (first * (first - second) * (first - 1))
        by_second = time * (time - first) * (time - 1) / (second * (second - first) * (second - 1))
        by_third = time * (time - first) * (time - second) / ((1 - first) * (1 - second)) - 1
        for index in range(last.shape[1]):
            change = by_first * last[0, index] + by_second * last[1, index] + by_third * last[2, index]
            work.changes[stage, index] = change if ratio <= _FARTHEST_PREDICTION else 0.0


@kernel
def _attempt(code: Code, accuracy: Accuracy, work: Work, state: Array, step: float) -> float:
    """Solve for the stages by Newton's method. Give the step's error in tolerances, or infinity after a failure."""
    width = len(state)
    changes = work.changes
    before = np.inf
    for _ in range(_NEWTON_STEPS):
        for index in range(width):
            work.registers[index, _START] = state[index]
            for stage in range(STAGES):
                work.registers[index, stage] = state[index] + changes[stage, index]
        _evaluate(code, work.registers)
        _set_newton_equations(code, work, step)
        _factorise(work.matrix, work.pivots)
        _substitute(work.matrix, work.pivots, work.vector)
        squares = 0.0
        for index in range(width):
            size = max(abs(state[index]), abs(state[index] + changes[STAGES - 1, index])) + accuracy.floors[index]
            for stage in range(STAGES):
                correction = work.vector[stage * width + index, 0]
                changes[stage, index] += correction
                squares += (correction / size) * (correction / size)
        if squares <= STAGES * width * accuracy.tolerance * accuracy.tolerance:
            return _error(code, accuracy, work, state, step)
        if not squares < np.inf:
            break
        # A state that starts from 0 has no size yet, so its first corrections may grow although all is well.
        if squares > max(before, width * 100.0):
            break
        before = squares
    return np.inf


@kernel
def _set_newton_equations(code: Code, work: Work, step: float) -> None:
    width = len(code.rates)
    for row in range(len(work.matrix)):
        for column in range(len(work.matrix)):
            work.matrix[row, column] = 0.0
    for stage in range(STAGES):
        first = stage * width
        for index in range(width):
            residual = work.registers[code.rates[index], stage]
            for other in range(STAGES):
                weight = _INVERSE[STAGES * stage + other] / step
                work.matrix[first + index, other * width + index] = weight
                residual -= weight * work.changes[other, index]
            work.vector[first + index, 0] = residual
        for entry in range(len(code.by_states)):
            slope = _finite(work.registers[code.by_states[entry, 2], stage])
            work.matrix[first + code.by_states[entry, 0], first + code.by_states[entry, 1]] -= slope


@kernel
def _error(code: Code, accuracy: Accuracy, work: Work, state: Array, step: float) -> float:
    """Compare the step with one of order 3. Solving with the Jacobian damps the estimate for the stiff components."""
    width = len(state)
    for index in range(width):
        difference = work.registers[code.rates[index], _START]
        for stage in range(STAGES):
            difference += _ERROR_WEIGHTS[stage] * work.changes[stage, index] / step
        work.vector[index, 0] = difference
        for column in range(width):
            work.small_matrix[index, column] = _REAL_EIGENVALUE / step if column == index else 0.0
    for entry in range(len(code.by_states)):
        slope = _finite(work.registers[code.by_states[entry, 2], _START])
        work.small_matrix[code.by_states[entry, 0], code.by_states[entry, 1]] -= slope
    _factorise(work.small_matrix, work.small_pivots)
    _substitute(work.small_matrix, work.small_pivots, work.vector)
    squares = 0.0
    for index in range(width):
        size = max(abs(state[index]), abs(state[index] + work.changes[STAGES - 1, index])) + accuracy.floors[index]
        squares += (work.vector[index, 0] / size) * (work.vector[index, 0] / size)
    return np.sqrt(squares / width) / accuracy.tolerance if squares < np.inf else np.inf


@kernel
def _advance_slopes(code: Code, work: Work, slopes: Array) -> None:
    """Carry the sensitivities over the step whose equations `work.matrix` holds."""
    width = slopes.shape[0]
    count = slopes.shape[1]
    if count == 0:
        return
    columns = work.columns
    for row in range(len(columns)):
        for column in range(count):
            columns[row, column] = 0.0
    for stage in range(STAGES):
        for entry in range(len(code.by_constants)):
            row = stage * width + code.by_constants[entry, 0]
            columns[row, code.by_constants[entry, 1]] = _finite(work.registers[code.by_constants[entry, 2], stage])
        for entry in range(len(code.by_states)):
            row = stage * width + code.by_states[entry, 0]
            source = code.by_states[entry, 1]
            slope = _finite(work.registers[code.by_states[entry, 2], stage])
            for column in range(count):
                columns[row, column] += slope * slopes[source, column]
    _substitute(work.matrix, work.pivots, columns)
    for index in range(width):
        for column in range(count):
            slopes[index, column] += columns[(STAGES - 1) * width + index, column]


@kernel
def _finite(slope: float) -> float:
    """Give 0 for a derivative that is infinite or NaN, as those of sqrt(x) and x^n are at x = 0."""
    return slope if abs(slope) < np.inf else 0.0


@kernel
def _evaluate(code: Code, registers: Array) -> None:
    for index in range(len(code.instructions)):
        operation = code.instructions[index, 0]
        first = np.uint64(code.instructions[index, 1])
        second = np.uint64(code.instructions[index, 2])
        result = np.uint64(code.instructions[index, 3])
        if operation == MULTIPLY:
            for point in range(POINTS):
                registers[result, point] = registers[first, point] * registers[second, point]
        elif operation == ADD:
            for point in range(POINTS):
                registers[result, point] = registers[first, point] + registers[second, point]
        elif operation == DIVIDE:
            for point in range(POINTS):
                registers[result, point] = registers[first, point] / registers[second, point]
        elif operation == PLUGIN:
            call_address(code.callback, np.int64(index), np.int64(0))
        else:
            for point in range(POINTS):
                registers[result, point] = _function(operation, registers[first, point], registers[second, point])


@outlined
def _function(operation: int, first: float, second: float) -> float:
    if operation == POWER:
        # A state that decays to 0 may end a rounding error below it, which must not stop the integration.
        return 0.0**second if first < 0 else first**second
    if operation == EXP:
        return math.exp(first)
    if operation == LOG:
        return math.log(first)
    if operation == SIN:
        return math.sin(first)
    if operation == COS:
        return math.cos(first)
    if operation == TANH:
        return math.tanh(first)
    if operation == ATAN:
        return math.atan(first)
    if operation == MAX:
        return second if first < second else first
    return 1.0 if first >= second else 0.0


@outlined
def _factorise(matrix: Array, pivots: Indices) -> None:
    """Replace a matrix by its LU factors, with partial pivoting. The diagonal is stored as reciprocals.

    The indices are unsigned, which spares numba's test for a negative one.
    """
    size = np.uint64(len(matrix))
    one = np.uint64(1)
    for column in range(size):
        pivot = column
        for row in range(column + one, size):
            if abs(matrix[row, column]) > abs(matrix[pivot, column]):
                pivot = row
        pivots[column] = pivot
        if pivot != column:
            for other in range(column, size):
                matrix[column, other], matrix[pivot, other] = matrix[pivot, other], matrix[column, other]
        matrix[column, column] = 1 / matrix[column, column]
        for row in range(column + one, size):
            if matrix[row, column] != 0:
                factor = matrix[row, column] * matrix[column, column]
                matrix[row, column] = factor
                for other in range(column + one, size):
                    matrix[row, other] -= factor * matrix[column, other]


@outlined
def _substitute(factors: Array, pivots: Indices, columns: Array) -> None:
    """Solve the equations that `_factorise` has prepared, and replace each right-hand side by its solution."""
    size = np.uint64(len(factors))
    count = np.uint64(columns.shape[1])
    one = np.uint64(1)
    for known in range(size):
        pivot = np.uint64(pivots[known])
        for column in range(count):
            columns[known, column], columns[pivot, column] = columns[pivot, column], columns[known, column]
        for row in range(known + one, size):
            factor = factors[row, known]
            if factor != 0:
                for column in range(count):
                    columns[row, column] -= factor * columns[known, column]
    for done in range(size):
        last = size - one - done
        for column in range(count):
            columns[last, column] *= factors[last, last]
        for row in range(last):
            factor = factors[row, last]
            if factor != 0:
                for column in range(count):
                    columns[row, column] -= factor * columns[last, column]
