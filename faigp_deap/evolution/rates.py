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
# This share of the mutated children have their exponents fitted as real numbers. The other children's exponents stay
# fixed, which is quicker and keeps simple exponents in the population.
RELAXED_SHARE = 0.3

# Seeders


class Schedule(NamedTuple):
    """When a seeder is called."""

    generations: tuple[int, ...]  # the generations of a fresh population that call it, counted from 0
    # After the last scheduled generation of any seeder, each generation calls one random seeder. This is the relative
    # chance that it is this one.
    weight: float


# A seeder is a function that proposes whole formulas. Each entry gives the generations in which a seeder is called, and
# its weight in the random draws of later generations. Quick seeders for the commonest laws come first, so that an easy
# law never waits for a slow one. A seeder that would propose the same formulas at every call has the weight 0.
SEEDER_SCHEDULES = {
    "straight_lines": Schedule((0,), 0),
    "power_law": Schedule((0,), 0),
    "polynomials": Schedule((0,), 0),
    "ratios_in_one_variable": Schedule((0,), 0),
    "decomposed_law": Schedule((2,), 0),
    "joined_powers": Schedule((4,), 0),
    "stepwise": Schedule((6,), 0),
    "single_index": Schedule((3,), 0),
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
    "reworked_part": Schedule((3,), 3),
    # These two seeders look for formulas in dimensionless products of the columns. `search_of_groups` runs a slow
    # search of its own, so it is called late, in case the population finds an easy law first.
    "trinomials_of_groups": Schedule((0,), 0),
    "search_of_groups": Schedule((6,), 0),
}
# A seeder (a function that proposes whole formulas) that is scheduled for one of these generations may also run in
# generation 0. It does so if its prior weight, which predicts from the table how well it suits the law, exceeds the
# generation's number. For example, a seeder of generation 2 needs a weight above 2.
GENERATIONS_BROUGHT_FORWARD = (1, 2)
# Each seeder (a function that proposes whole formulas) has a prior weight, which predicts from the table how well it
# suits the law; 1 is neutral. Below this weight, its scheduled calls after generation 0 are skipped. That applies only
# while the hall of fame is empty, so a wrong prediction delays the seeder only briefly.
RULED_OUT_WEIGHT = 0.1
# Some seeders (functions that propose whole formulas) run a small search for one sub-expression of a formula. At the
# start of the main search, that small search has this many generations.
FIRST_SUBSEARCH_GENERATIONS = 4
# The search for a sub-expression gets this many more generations after each round, in which every population evolves
# for a few generations. It grows because the easy sub-expressions are found first.
SUBSEARCH_GENERATIONS_PER_ROUND = 2
# The search for a sub-expression never has more generations than this.
MOST_SUBSEARCH_GENERATIONS = 16

# The table is taken apart in the very first epoch, and again in these turns of the deep scout, counted from 0. The
# outcome depends on little but the noise model and the choice of columns, so it is seldom worth repeating.
DECOMPOSING_TURNS = (1, 4, 12)
# A table is taken apart only if it has at least this many rows. Fewer cannot determine a flexible curve in each column.
FEWEST_ROWS_TO_DECOMPOSE = 40
# It may have at most this many columns, since a law in more is seldom a few curves put together.
MOST_COLUMNS_TO_DECOMPOSE = 8


def can_be_taken_apart(rows: int, columns: int) -> bool:
    return rows >= FEWEST_ROWS_TO_DECOMPOSE and 0 < columns <= MOST_COLUMNS_TO_DECOMPOSE


# Selection. The population is an archive with one bin for each whole unit of complexity.

# A population sorts its formulas into bins by their complexity, rounded down, and keeps this many in each bin. A few
# give variety, but with more, each would be chosen as a parent too seldom.
BIN_SIZE = 4
# A formula is kept only if its error is below that of every formula that is simpler by at least this many whole units
# of complexity. The margin lets a formula grow by a mutation or two before it has to fit better.
HEAD_START_IN_BINS = 5
# Parents are drawn from bins, each of which holds the formulas of one complexity. A bin's weight in that draw depends
# on its best error divided by the best error of all simpler bins. Each pair is (limit, weight), and the first limit
# that this ratio is below gives the weight. A sharp fall in error suggests that a true part of the law was found.
BIN_WEIGHTS_BY_GAIN = ((0.5, 3.0), (0.95, 1.0))
# Formulas of one complexity are drawn as parents with this relative weight if they fit hardly better than simpler ones.
# It is above 0 because some laws are reached only through a mutation that does not improve the fit.
BIN_WEIGHT_WITHOUT_GAIN = 0.3

# Epochs and restarts

# The generations in an epoch. An epoch is the stretch for which the search's populations (islands) evolve separately.
# Between epochs, they exchange their finds and the search may stop or be saved.
EPOCH_GENERATIONS = 10
# A population's run of generations (its epoch) ends early once this many in a row have not improved its best score,
# since a fresh start is then a better use of the time.
STALLED_GENERATIONS = 4
# The best score must fall by more than this many nats for the search to count it as progress. Fitting noise gains less.
LEAST_GAIN = 1.0
# A rough score charges this many nats for each unit of a formula's complexity, which is about what the criterion's
# detailed penalties come to. Such scores tell whether a population is still improving, and steer the decomposition.
NATS_PER_COMPLEXITY = 2.0
# A population starts afresh at this age, in generations. Laws are mostly reached within a few steps of a fresh start,
# and long runs drift into approximations.
RESTART_AGE = 20
# A population starts afresh if its last run of generations (an epoch) improved its best score by less than this many
# nats for each row that it is fitted on.
RESTART_GAIN_PER_ROW = 0.08

# Islands are the search's separately evolving populations. Migration between them has no rate: every few generations,
# those that improve or shorten the best formulas take in the whole Pareto front, and the others take in nothing.

# Each population fits its new formulas on a sample of at least this many rows. On precise data, few rows are enough to
# expose a wrong formula.
SMALLEST_SAMPLE = 64
# The sample that a population fits its formulas on has at least this many rows for each column that is searched.
SAMPLE_ROWS_PER_COLUMN = 8
# Each population fits its formulas on a sample of the rows. The sample is this many times larger for a population that
# refines the best formula, and for every population once the best formula's residuals are only noise.
SAMPLE_FACTOR_FOR_NOISE_OR_REFINING = 4
# A population that refines the best formula has its sample of rows enlarged by this further factor if that formula's
# residuals are only noise. This applies once every population has had its first run of generations.
SAMPLE_FACTOR_FOR_REFINING_UNDER_NOISE = 2
# A population that refines the best formula has its sample of rows enlarged by this further factor if no short formula
# seems to describe the table. This applies once every population has had its first run of generations.
SAMPLE_FACTOR_FOR_REFINING_WITHOUT_A_LAW = 3
# When the search starts to score formulas on more rows of a long table, the samples that it fits them on grow too, but
# not beyond this many rows, because a fit's time is proportional to its rows.
LARGEST_GROWN_SAMPLE = 2048
# Seeders that need noise-free data run only if the population is fitted on a sample of fewer rows than this. The search
# enlarges its samples when it sees noise, so a larger sample suggests noisy data.
LARGEST_SAMPLE_FOR_EXACT_SEEDERS = 400
# Only formulas up to a limit of complexity become parents, because few laws are longer. The usual limit is this base
# value plus an allowance for the table's columns.
PARENT_COMPLEXITY = 13.0
# Each column that is searched raises the limit on a parent's complexity by this much.
PARENT_COMPLEXITY_PER_COLUMN = 1.5
# At most this many columns count towards the limit on a parent's complexity.
PARENT_COMPLEXITY_COLUMNS = 10
# In each epoch (a few generations), every population except those that refine the best formula multiplies the limit on
# a parent's complexity by one of these factors, drawn at random, so that some epochs breed only short formulas.
PARENT_COMPLEXITY_FACTORS = (0.6, 0.8, 1.0)
# In a population that looks for a shorter formula than the best so far, a parent's complexity may exceed the best
# formula's by at most this much.
MARGIN_FOR_SHORT_FORMS = 3
# In a population that refines the best formula, a parent's complexity may always exceed that formula's by this much,
# which leaves room for one more term.
MARGIN_FOR_REFINING = 6
# If no short formula seems to describe the table, a population that refines the best formula may use parents that are
# this much more complex than it, which leaves room for several more terms.
MARGIN_FOR_REFINING_WITHOUT_A_LAW = 20
# Some populations search with a random subset of the operators. An operator that the law is predicted to lack is still
# included with at least this probability, since the prediction may be wrong.
LEAST_OPERATOR_PROBABILITY = 0.1
# An operator is included in a population's random subset with at most this probability, even if the law is predicted to
# contain it.
MOST_OPERATOR_PROBABILITY = 0.9
# A neural network predicts which columns matter, as weights where 1 is neutral. When it is run on a formula's
# residuals, each column's weight is raised to at least this. The network was trained on whole laws and not on
# residuals, so it is not trusted to rule a column out there.
LEAST_WEIGHT_FROM_RESIDUALS = 0.4
# Every island population searches all the columns of a table that has at most this many.
MOST_COLUMNS_WITHOUT_SCREENING = 15
# In a wide table each island population searches at most this many columns, since the number of candidate terms grows
# steeply.
MOST_COLUMNS_PER_ISLAND = 40

# Stopping. Patience is the number of epochs without a gain that end a search whose best formula leaves only noise or
# rounding errors. The longer that formula is, the likelier it is that a shorter one exists.

# Once the best formula leaves only noise, the search ends after a number of epochs (short runs of one population)
# without improvement, called its patience. The usual patience is this many epochs for each unit of that formula's
# complexity above `COMPLEXITY_WITHOUT_PATIENCE`.
PATIENCE_PER_COMPLEXITY = 1.4
# Only the best formula's complexity above this, which is about that of a straight line, makes the search go on longer.
COMPLEXITY_WITHOUT_PATIENCE = 2.15
# Unless a special case below applies, the search ends only after at least this many epochs (short runs of one
# population) without improvement. That gives every population at least one epoch.
LEAST_PATIENCE = 6
# However complex a best formula that leaves only noise is, the search waits at most this many epochs for a better one.
MOST_PATIENCE = 20
# The search usually waits for a better formula for at most `LEAST_PATIENCE` epochs (short runs of one population), plus
# one for every this many rows. Few rows support only short formulas, which are soon all tried.
ROWS_PER_EPOCH_OF_PATIENCE = 5
# A table that is long enough to be taken apart has had a systematic search in its first epoch, and later epochs seldom
# beat what that found. Its search waits this many epochs without improvement, which is one for each other population.
LEAST_PATIENCE_AFTER_DECOMPOSING = 3
# It waits this many more for each unit of the best formula's length (its complexity less an allowance for each
# variable), since a long formula is more often an imitation.
PATIENCE_PER_LENGTH_AFTER_DECOMPOSING = 0.5
# If the table has several columns and the best formula leaves more than this share of the target's variance
# unexplained, a law may yet be found. The search then ends only after `LEAST_PATIENCE` epochs without improvement.
UNEXPLAINED_SHARE = 0.7
# The search ends after this many epochs (short runs of one population) without improvement if the best formula is a
# textbook curve and the table has at most `SHORT_TABLE_ROWS` rows.
PATIENCE_WITH_A_KNOWN_CURVE_ON_A_SHORT_TABLE = 0
# A table of at most this many rows is too short to support a formula that is longer than a textbook curve.
SHORT_TABLE_ROWS = 60
# The search ends after this many epochs (short runs of one population) without improvement if a textbook curve scores
# about as well as the best formula.
PATIENCE_WITH_A_KNOWN_CURVE = 1
# If a textbook curve scores within this many nats of the best formula, the data cannot tell the two apart.
KNOWN_CURVE_MARGIN = 3.0
# The search ends after this many epochs (short runs of one population) without improvement if the best formula is a
# power law, since few formulas are shorter.
PATIENCE_WITH_A_POWER_LAW = 3
# If the best formula is a power law and the table has fewer than `TINY_TABLE_ROWS` rows, the search ends after only
# this many epochs without improvement.
PATIENCE_WITH_A_POWER_LAW_ON_A_TINY_TABLE = 1
TINY_TABLE_ROWS = 8
# For the rules below, the "length" of a formula that fits exactly is its complexity minus this much for each variable
# in it.
LENGTH_ALLOWANCE_PER_VARIABLE = 3
# A formula that fits exactly ends the search at once if its length (its complexity less an allowance for each variable)
# is at most this. Few textbook laws are longer.
SHORT_LAW_LENGTH = 6
# An exact formula that is longer than `SHORT_LAW_LENGTH` may be a short law multiplied out. So the search goes on until
# this many epochs (short runs of one population) have brought no improvement.
PATIENCE_WITH_A_LONG_LAW = 1
# A formula that fits exactly is taken for a series expansion of the law, and not for the law itself, if its length (its
# complexity less an allowance for each variable) exceeds this.
LONGEST_LAW_LENGTH = 24
# A formula that fits exactly is taken for a series expansion of the law if more than this many of its constants are not
# simple numbers like 2 or π.
MOST_ARBITRARY_CONSTANTS = 4
# Each variable after the first allows this many more such constants, since a law often has a curve with two in each.
ARBITRARY_CONSTANTS_PER_VARIABLE = 2
# If an exact formula seems to be only a series expansion, the search goes on looking for the law itself until this many
# epochs (short runs of one population) have brought no improvement.
PATIENCE_WITH_AN_EXACT_SERIES = 10
# Once every population has had this many runs of generations (epochs) without improving the best formula, the search
# checks whether it should use more of a long table's rows.
STALLED_ROUNDS = 6
