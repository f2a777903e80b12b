"""The numbers that steer the default search, each with its unit and its reason.

They decide where the search spends its time and when it stops. They play no part in comparing the formulas that it
has found, which is the criterion's job. A number that matters only inside one mutation or seeder stands beside that
function instead. Most values were tuned on simulated laws, so a reason explains a value's size and not its last digit.

Four terms recur. An *epoch* is a few generations of one island, and a *round* is one epoch of every island.
*Complexity* is `Task.complexities`, in which a variable counts 1 and a constant 0.75. A *nat* is one unit of negative
log likelihood.
"""

from __future__ import annotations

from typing import NamedTuple

# Mutations

# How often each mutation is drawn, relative to the others. A weight follows what the mutation gains for the time that
# it takes, so cheap edits have large weights and those that solve a large linear problem have small ones.
MUTATION_WEIGHTS: dict[str, float] = {
    "add_term": 4,
    "add_operand": 5,
    "correct": 6,
    "modulate": 2,
    "add_factor": 2,
    "exchange": 5,
    "join": 5,
    "add_product": 0.8,
    "refill": 0.4,
    "add_wave": 1,
    "add_mixed_wave": 0.3,
    "add_root": 0.3,
    "best_factor": 4,
    "best_replacement": 4,
    "best_wrapper": 3,
    "best_shift": 3,
    "rearrange": 3,
    "free_exponents": 4,
    "change_exponent": 3,
    "swap_variable": 1,
    "swap_operator": 3,
    "to_logarithm": 6,
    "restart_constants": 1.5,
    "drop": 10,
    "times_variable": 3,
    "shift": 2,
    "add_constant": 3,
    "wrap": 4,
    "raise_whole": 3,
    "copy_term": 4,
    "substitute": 2,
    "reuse_part": 2,
}
# The share of children that crossover makes. It is small because crossover ignores the residuals.
CROSSOVER_SHARE = 0.08
# The share of mutated children whose exponents are fitted as real numbers. The others keep theirs, which is quicker
# and keeps simple exponents in the population.
RELAXED_SHARE = 0.3

# Seeders


class Schedule(NamedTuple):
    """When a seeder is called."""

    generations: tuple[int, ...]  # the generations of a fresh population that call it, counted from 0
    weight: float  # once those are past, each generation draws one seeder by these relative weights


# Cheap seeders that solve the commonest laws come first, so that an easy law never waits for a costly seeder. One that
# would propose the same formulas at every call has a weight of 0.
SEEDER_SCHEDULES = {
    "straight_lines": Schedule((0,), 0),
    "power_law": Schedule((0,), 0),
    "polynomials": Schedule((0,), 0),
    "ratios_in_one_variable": Schedule((0,), 0),
    "single_index": Schedule((1,), 0),
    "product_of_factors": Schedule((1,), 1.5),
    "plain_sum": Schedule((1,), 2),
    "transformed_sum": Schedule((1, 2), 5),
    "sparse_ratio": Schedule((1,), 1),
    "pair_product": Schedule((2,), 0.5),
    "inverted_sum": Schedule((2,), 0.5),
    "algebraic_law": Schedule((2,), 0.5),
    "family_sum": Schedule((2,), 1.5),
    "varying_coefficients": Schedule((3,), 0.5),
    "variable_powers": Schedule((3,), 0.5),
    "law_with_a_function": Schedule((3,), 4),
    "stock_curves": Schedule((1,), 0.5),
    "fast_waves": Schedule((3,), 0),
    "peeled_law": Schedule((4,), 1.5),
    "reworked_part": Schedule((3,), 3),
    # These two work on dimensionless groups. The second runs a search of its own, so it waits until the population
    # has had its chance at an easy law.
    "trinomials_of_groups": Schedule((0,), 0),
    "search_of_groups": Schedule((6,), 0),
}
# The prior, which predicts from the table what the law contains, can make a seeder run earlier. A seeder that is
# scheduled for generation g, where g is listed here, also runs in generation 0 if the prior's weight on it exceeds g.
# For example, one of generation 2 needs a weight above 2.
GENERATIONS_BROUGHT_FORWARD = (1, 2)
# Until the hall of fame holds a formula, a seeder's scheduled calls after generation 0 are skipped if the prior (a
# prediction of what the law contains) gives it less weight than this, where 1 is neutral. A wrong prior therefore costs
# at most one round.
RULED_OUT_WEIGHT = 0.1
# Some seeders run a small search for one sub-expression of a formula. These are its number of generations in the first
# round, the increase with each later round, and the maximum. The searches grow because the easy sub-expressions are
# found first.
FIRST_SUBSEARCH_GENERATIONS = 4
SUBSEARCH_GENERATIONS_PER_ROUND = 2
MOST_SUBSEARCH_GENERATIONS = 16

# Selection. The population is an archive with one bin for each whole unit of complexity.

# The formulas kept in each bin. A few keep variety, and more would spread the breeding thin.
BIN_SIZE = 4
# A formula is kept only if it beats every formula that is at least this many bins simpler. The margin lets a formula
# grow for a step or two before the growth has to pay.
HEAD_START_IN_BINS = 5
# How often a bin supplies parents depends on the ratio of its best error to the best error of all simpler bins. Each
# pair is a limit on that ratio and a weight, and the first pair that applies counts: a ratio below 0.5 gives the weight
# 3. A sharp fall in error suggests that a true part of the law was found.
BIN_WEIGHTS_BY_GAIN = ((0.5, 3.0), (0.95, 1.0))
# A bin whose best error is hardly below that of the simpler bins supplies parents with this weight. It is above 0
# because some laws are reached only through a step that gains nothing.
BIN_WEIGHT_WITHOUT_GAIN = 0.3

# Epochs and restarts

# The generations in an epoch. An epoch is the stretch for which the search's populations (islands) evolve separately.
# Between epochs, they exchange their finds and the search may stop or be saved.
EPOCH_GENERATIONS = 10
# An epoch ends early after this many generations without a gain, since a fresh start is then the better use of time.
STALLED_GENERATIONS = 4
# The smallest improvement that counts as a gain, in nats, for a generation and for an epoch. Noise alone gives less.
LEAST_GAIN = 1.0
# The penalty for a unit of complexity when a generation's gain is measured, in nats. It is near the criterion's own.
NATS_PER_COMPLEXITY = 2.0
# A population starts afresh at this age, in generations. Laws are mostly reached within a few steps of a fresh start,
# and long runs drift into approximations.
RESTART_AGE = 20
# A population also starts afresh after an epoch that gained less than this, in nats for each row of its sample.
RESTART_GAIN_PER_ROW = 0.08

# Islands are the search's separately evolving populations. Migration between them has no rate: every few generations,
# those that improve or shorten the best formulas take in the whole Pareto front, and the others take in nothing.

# Each island population fits its new formulas on a sample of at least this many rows, and at least this many for each
# column. On precise data, few rows are enough to expose a wrong formula.
SMALLEST_SAMPLE = 64
SAMPLE_ROWS_PER_COLUMN = 8
# Each island population fits its formulas on a sample of the rows, whose size is multiplied by these factors. The first
# applies to a refiner (the island that improves the best formula), and to every island once the best formula's
# residuals are only noise. After the first round, a refiner's sample is further multiplied by the second if the
# residuals are only noise, or by the third if the table seems to have no law.
SAMPLE_FACTOR_FOR_NOISE_OR_REFINING = 4
SAMPLE_FACTOR_FOR_REFINING_UNDER_NOISE = 2
SAMPLE_FACTOR_FOR_REFINING_WITHOUT_A_LAW = 3
# When the search takes in more of a long table, samples grow with it up to this many rows. Fits slow in proportion.
LARGEST_GROWN_SAMPLE = 2048
# Seeders that need noise-free data run only if the population is fitted on a sample of fewer rows than this. The search
# enlarges its samples when it sees noise, so a larger sample suggests noisy data.
LARGEST_SAMPLE_FOR_EXACT_SEEDERS = 400
# Only formulas up to some complexity become parents, because few laws are longer. The usual limit is a base, plus an
# allowance for each column up to a number of columns.
PARENT_COMPLEXITY = 13.0
PARENT_COMPLEXITY_PER_COLUMN = 1.5
PARENT_COMPLEXITY_COLUMNS = 10
# In each epoch (a few generations), every population except those that refine the best formula multiplies the limit on
# a parent's complexity by one of these factors, drawn at random, so that some epochs breed only short formulas.
PARENT_COMPLEXITY_FACTORS = (0.6, 0.8, 1.0)
# How far a parent's complexity may exceed the best formula's. Scouts and pruners look for something shorter. A refiner
# needs room for one more term, and for several if the table seems to have no law.
MARGIN_FOR_SHORT_FORMS = 3
MARGIN_FOR_REFINING = 6
MARGIN_FOR_REFINING_WITHOUT_A_LAW = 20
# A scout keeps each operator with a probability between these two, according to the prior. Neither is 0 or 1, so the
# prior can neither rule an operator out nor force it in.
LEAST_OPERATOR_PROBABILITY = 0.1
MOST_OPERATOR_PROBABILITY = 0.9
# When the prior's network is run on residuals, a column's weight is at least this, where 1 is neutral. The network was
# trained on whole laws and not on residuals, so it is not trusted to rule a column out there.
LEAST_WEIGHT_FROM_RESIDUALS = 0.4
# Every island population searches all the columns of a table that has at most this many.
MOST_COLUMNS_WITHOUT_SCREENING = 15
# In a wide table each island population searches at most this many columns, since the number of candidate terms grows
# steeply.
MOST_COLUMNS_PER_ISLAND = 40

# Stopping. Patience is the number of epochs without a gain that end a search whose best formula leaves only noise or
# rounding errors. The longer that formula is, the likelier it is that a shorter one exists.

# In general, patience is this many epochs for each unit of complexity beyond that of a straight line or so.
PATIENCE_PER_COMPLEXITY = 1.4
COMPLEXITY_WITHOUT_PATIENCE = 2.15
# The lower and upper bounds on that general patience, in epochs (runs of a few generations of one population). The
# lower one gives every population at least one epoch.
LEAST_PATIENCE = 6
MOST_PATIENCE = 20
# The general patience is also at most `LEAST_PATIENCE` plus one epoch for every this many rows. Few rows support only
# short formulas, which are soon all tried.
ROWS_PER_EPOCH_OF_PATIENCE = 5
# In a table of several columns, a formula that leaves more than this share of the target's variance unexplained has
# found next to nothing. It gets `LEAST_PATIENCE`.
UNEXPLAINED_SHARE = 0.7
# The patience if the best formula is a textbook curve and the table has at most `SHORT_TABLE_ROWS` rows, too few to
# support a longer formula.
PATIENCE_WITH_A_KNOWN_CURVE_ON_A_SHORT_TABLE = 0
SHORT_TABLE_ROWS = 60
# The patience if a textbook curve scores within `KNOWN_CURVE_MARGIN` nats of the best formula, so that the data cannot
# tell the two apart.
PATIENCE_WITH_A_KNOWN_CURVE = 1
KNOWN_CURVE_MARGIN = 3.0
# The patience if the best formula is a power law, since few formulas are shorter. The second value applies to a table
# with fewer than `TINY_TABLE_ROWS` rows.
PATIENCE_WITH_A_POWER_LAW = 3
PATIENCE_WITH_A_POWER_LAW_ON_A_TINY_TABLE = 1
TINY_TABLE_ROWS = 8
# For the rules below, the "length" of a formula that fits exactly is its complexity minus this much for each variable
# in it.
LENGTH_ALLOWANCE_PER_VARIABLE = 3
# Up to this length, an exact formula ends the search at once. Few textbook laws are longer, so a longer formula may be
# a short law multiplied out, and gets a little patience.
SHORT_LAW_LENGTH = 6
PATIENCE_WITH_A_LONG_LAW = 1
# A formula that fits exactly may be only a series expansion of the law. That is assumed if its length exceeds
# `LONGEST_LAW_LENGTH`, or if more than `MOST_ARBITRARY_CONSTANTS` of its constants are not simple numbers like 2 or π.
# The search then goes on looking for the law itself, with this patience.
LONGEST_LAW_LENGTH = 24
MOST_ARBITRARY_CONSTANTS = 4
PATIENCE_WITH_AN_EXACT_SERIES = 10
# After this many rounds without a gain, the search checks whether more of a long table's rows would help.
STALLED_ROUNDS = 6
