"""More components for faiGP. The hooks offer each with its default settings; the functions make variants."""

from faigp_deap import Likelihood, Loss, Operator, Prior, Regularizer, hookimpl

from .likelihoods import CENSORED, GAMMA, STUDENT
from .losses import cauchy, huber, quantile, relative
from .novelty import novelty
from .priors import weighted, weights_from_file

__all__ = ["CENSORED", "GAMMA", "STUDENT", "cauchy", "huber", "novelty", "quantile", "relative", "weighted"]


def __getattr__(name: str) -> list[Operator]:
    if name != "OPERATORS":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return faigp_operators()


@hookimpl
def faigp_operators() -> list[Operator]:
    from .operators import OPERATORS  # it loads SciPy, which `faigp --help` should not wait for

    return OPERATORS


@hookimpl
def faigp_losses() -> list[Loss]:
    return [huber(), cauchy(), quantile(), relative()]


@hookimpl
def faigp_likelihoods() -> list[Likelihood]:
    return [GAMMA, STUDENT, CENSORED]


@hookimpl
def faigp_regularizers() -> list[Regularizer]:
    return [novelty()]


@hookimpl
def faigp_priors() -> list[Prior]:
    return [Prior("weights", weights_from_file)]
