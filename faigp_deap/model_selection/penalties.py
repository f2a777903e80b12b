"""The table of the criterion's penalties. Every number is in nats, unless its comment gives another unit.

A penalty is a negative log prior: a formula with a penalty of 3 must be e³, or 20, times as likely on the data to tie
with a formula without it. `python -m benchmarks.measured.penalties` fits the values of `ROUGH_TABLE_PENALTIES` on real
tables and rewrites them here. All other values were set by trial.

The layers below this one cannot import it, so these penalties stand beside the code that applies them:

- `grammar/numbers.py`: how surprising each exact number is, such as 3/2 or π.
- `grammar/operators.py`: the `commonness` of each operator.
- `prior/field/matching.py`: taking a column for one of a field's quantities.
- `numeric/mixed/variances.py`: letting a constant vary between groups.
- `numeric/dynamics/smoothing.py`: letting a state's noise grow with its size.
- `numeric/ridge_logistic.py`: keeping a column in shrunken linear log-odds.

The seeders and mutations in `evolution/` rank their proposals by rough penalties of their own, which never reach the
choice of the answer.
"""

# The form and the behaviour of a formula

# The penalty for one unit of each feature. `form.py` and `behaviour.py` measure the amounts. "Beyond" and "before" look
# as far outside a column's range as that range is wide.
FEATURE_PENALTIES = {
    "variable": 1.3,  # each use of a column
    "constant term": 0.4,  # each added constant
    "bracket": 0.7,  # each sum that is not the whole formula
    "exp": 1.9,  # each exponential
    "log": 1.9,  # each logarithm
    "wave": 1.9,  # each sine or cosine
    "other function": 1.9,  # each use of any other function
    "power": 0.7,  # each fixed exponent other than 1 and -1
    "negative power": 0.6,  # each negative exponent, which includes each division
    "half power": 1.0,  # each fixed exponent that is not a whole number
    "real power": 1.9,  # each fitted exponent, unless the formula is a power law
    "real power in a power law": 0.4,  # each fitted exponent in a formula that is a product of powers
    "faint power": 0.8,  # each fitted exponent near 0, which only imitates a logarithm
    "doubling of a power": 1.7,  # each doubling of a fixed exponent beyond 2
    "raised function": 1.1,  # each function that is raised to a power other than 2
    "nesting": 0.8,  # each function or raised sum that stands inside another
    "repeated variable": 0.5,  # each use of a column after its first
    "known curve": 0.6,  # naming a curve of the catalogue, which then pays nothing for its form
    "constant of a known curve": 0.6,  # each constant of that curve
    "pole": 5.9,  # a pole among the rows; the amount grows with the number of rows that missed it
    "cusp": 3.0,  # a root whose argument changes sign among the rows
    "straying": 14.8,  # values between neighbouring rows that leave the range of the values at those rows
    "any wave": 3.9,  # having a sine or cosine at all
    "frequencies": 1.5,  # each unit of log(1 + half cycles) of a wave, since a fast wave is one of many
    "unseen wave": 3.0,  # having only waves of which the rows show less than one cycle
    "pole beyond": 3.9,  # a pole or cusp above a column's range
    "turn beyond": 3.9,  # a change of direction above a column's range that the rows do not show
    "sign change beyond": 1.9,  # crossing zero above a column's range, if the target has one sign
    "explosion beyond": 2.0,  # growth above a column's range by many times the target's range
    "pole before": 1.0,  # a pole or cusp below a column's range
    "turn before": 1.0,  # a change of direction below a column's range that the rows do not show
    "warped wave": 2.5,  # a wave with a fitted frequency whose angle is not linear in the columns
    "outrun wave": 5.0,  # a wave that is aliased, because it turns by over half a cycle between rows
}
# A formula that is only a constant gets this much off its score, since any relation at all has to be shown first.
HEAD_START_OF_A_CONSTANT = 4.0
# Populations are compared by a rough score, which uses a formula's size in place of the detailed penalties on its form.
# Each unit of size costs this much, which is about what those penalties come to.
PENALTY_OF_STRUCTURE = 1.5
# Each use of a rare operator costs this factor times -log(commonness), where commonness is the operator's weight in the
# search's random draws. The search draws rare operators more often than real laws use them, so their real frequency is
# taken to be commonness squared.
RARITY_FACTOR = 2

# A field's prior

# A form that is usual in the field may pay its negative log probability there, plus this, in place of the penalties on
# its symbols. The value is log 2, as if half of the field's tables followed one of its usual forms.
PENALTY_OF_THE_FIELD = 0.7
# Such a form still pays for these features of `FEATURE_PENALTIES`, which show that its constants have gone astray.
FAULTS_AMONG_THE_ROWS = ("pole", "cusp", "straying", "outrun wave")

# Rough tables

# A table that no formula fits precisely seldom follows a law, and a plain model such as a plane predicts it best. These
# penalties count in full for a rough fit, and fade as a fit grows precise. A plain model pays them instead of the
# penalties for its symbols, and any other formula (a "stranger") pays both. `plain_forms.py` measures the amounts.
ROUGH_TABLE_PENALTIES = {
    "curve": 4.2,  # being anything but a constant, a line or a plane (for shares, also a logistic one)
    "second-order term": 3.1,  # each square or product in a quadratic
    "missing lower term": 2.0,  # each term that a sum lacks: its constant, or the column of a square or product
    "further column": -1.0,  # each column of a plain model after its first, besides the choice of its columns
    "fixed exponent": 1.7,  # each exponent in a product of powers that is not fitted, but picked from the simple ones
    "exponential among several columns": 2.8,  # a plain model's factor exp(...), if the table has several columns
    "stranger": 1.4,  # being neither a plain model nor a known curve
    "stranger among several columns": 1.5,  # not being a plain model, if the table has several columns
    "power": 1.5,  # each exponent other than 1 in a stranger
    "product": 1.6,  # each multiplication of two varying parts in a stranger
    "structure in 100 rows": 1.2,  # each unit of size of a stranger or quadratic beyond its columns, for each 100 rows
    "explosion beyond": 3.3,  # as in `FEATURE_PENALTIES`, and on top of that
}
# The penalties for rough tables count half for a formula that leaves this share of the variance unexplained.
ROUGH_FIT = 0.002
# Real rows share systematic errors, which a long formula fits too. So its structure has to cut the error by a share,
# and its penalty grows with the rows. It stops growing at this many, so that a very long table can show small terms.
MOST_ROWS_FOR_STRUCTURE = 1000

# Fitted constants

# The score's term for misfit is proportional to the number of rows. Each fitted constant lowers that number by this
# much, since it fits some of the noise. A whole row predicts as well, but costs a short precise table its true terms.
ROWS_FOR_EACH_CONSTANT = 0.5
# In a table of n rows, each fitted constant lowers the effective number of rows by a further (this number)/n². That
# keeps a formula with five constants from winning on six rows.
MORE_ROWS_IN_A_TINY_TABLE = 18
# A constant that is precisely near a simple number earns a credit of at most this, so that no single coincidence
# outweighs the formula's form.
MOST_CREDIT_FOR_EXACTNESS = 4.0
# This is added to the log odds that an exponent is exact, since exponents are exact more often than coefficients.
ODDS_OF_AN_EXACT_EXPONENT = 2.0
# These are the log odds that a constant is a short decimal such as 12.7, if many further digits are zero.
ODDS_OF_A_DECIMAL = 6.0

# Noise models. Users expect independent noise of one size, so each departure from that is penalised.

# This penalty is for any noise model but the default one, such as noise that grows with the fitted value.
PENALTY_OF_SCATTER = 2.0
# This is for correlation between successive residuals, besides log(n)/2 for the fitted correlation.
PENALTY_OF_CORRELATION = 3.0
# This is for each row that is set aside as an outlier, besides log(n) for picking that row.
PENALTY_OF_AN_OUTLIER = 3.0
# If a positive target spans orders of magnitude, a formula can underpredict the smallest targets and hardly raise its
# error. So it pays this for each one that it underpredicts, counted from the smallest up to the first that it does not.
# The value is a little above log 2, the surprise of one more residual with the same sign.
PENALTY_OF_A_MISSED_SMALL_ROW = 1.0
# A poor fit's residuals say little about the noise. So changing or correlated noise pays up to this much more per row.
PENALTY_FOR_EACH_POOR_ROW = 0.25
# A formula that leaves this fraction of the target's variance unexplained pays half of `PENALTY_FOR_EACH_POOR_ROW`.
POOR_FIT = 0.02

# Units of measure

# A constant that needs a dimension implies that the table lacks a quantity, such as G. A formula pays this once if it
# has any such constant. Further ones cost less than the first, since a table that lacks one quantity often lacks more.
PENALTY_OF_A_MISSING_QUANTITY = 2.0
# This is for each constant that needs a dimension, the first included.
PENALTY_OF_A_DIMENSION = 2.0
# This is added to the log odds that a dimensionless constant is exact, since no choice of units has set its value.
ODDS_OF_AN_EXACT_PURE_NUMBER = 1.3
# Dimensionless constants are seldom far from 1. One whose absolute natural logarithm is below this pays nothing.
USUAL_LOGARITHM = 1.5
# A dimensionless constant c pays this for each unit by which |log c| exceeds `USUAL_LOGARITHM`.
PENALTY_OF_A_LOGARITHM = 0.6
# A dimensionless constant pays at most this for being far from 1, since some true constants are extreme.
MOST_FOR_AN_EXTREME = 3.0
# This is about what a true law gains over look-alike formulas by having simple dimensionless constants. So where the
# table has units, a formula stays in contention if it fits up to this much worse than another of its size.
LATITUDE_OF_UNITS = 3.5

# Tables that have no closed form

# Where no formula is taken to be true, all penalties are multiplied by this, which predicted best on real tables.
LENIENCY = 0.35
# A plain model that has the best score still gives way there to a formula with less than this fraction of its error.
CLEARLY_BETTER = 0.75

# Linear log-odds for classes, which compete with the search's formulas

# This is for picking the linear form, the scale of its columns (plain or logarithmic) and its shrinkage.
PENALTY_OF_LINEAR_SCORES = 4.0
# In classification, a linear model competes with the search's formula. The formula was the best of very many tries, so
# its score is too optimistic, especially when many columns matter. To make up for that, the linear model gets this much
# off its score for each column that it uses beyond the formula's number of columns.
HEAD_START_FOR_EACH_COLUMN = 1.0

# Systems of differential equations

# Most rates are sums of products, by mass action or by Taylor's series. So in a rate, these features pay this much on
# top of their entry in `FEATURE_PENALTIES`.
EXTRA_PENALTIES_IN_A_RATE = {
    "exp": 1.0,
    "log": 1.5,
    "half power": 3.0,
    "real power": 3.0,
    "real power in a power law": 4.0,
    "negative power": 1.5,
    "other function": 1.5,
    "wave": 1.0,
    "nesting": 1.5,
}
# A term that already occurs in another equation of the system pays at most this for its form, since repeating a term is
# less arbitrary than choosing a new one.
PENALTY_OF_A_SHARED_TERM = 1.0
# A state that is never negative is usually an amount, such as a population. Its equation pays this penalty if it would
# make the amount fall below 0.
PENALTY_OF_A_LEAK = 1.5
# In a system of several states, the equation of a state that is never negative pays this penalty unless its derivative
# is 0 whenever the state is 0.
PENALTY_OF_A_SOURCE = 2.0
# A textbook curve of usual weight pays at most this for its form when it fills the hole of given equations.
PENALTY_OF_A_KNOWN_RATE = 3.0
# The rate laws of kinetics are mostly ratios of powers, which follow from mass action. Over a short range an
# exponential or a wave imitates them and then parts from them, so the function for a hole pays this if it has any.
PENALTY_OF_A_TRANSCENDENTAL_RATE = 2.5
# This is taken off the log odds that a coefficient is ±1, or as large as that of the same term in another equation.
# The credit for each such coincidence is at most `MOST_CREDIT_FOR_EXACTNESS`.
PENALTY_OF_A_COINCIDENCE = 0.5
