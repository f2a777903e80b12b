"""Registers the built-in components through the hooks that any plugin uses."""

from __future__ import annotations

from ..extension.components import Loss, Prior, Regularizer
from ..extension.hookspecs import hookimpl
from ..extension.known_models import KnownModel
from ..extension.likelihoods import Likelihood
from ..extension.variation import Motif, Mutation, Seeder
from ..grammar.operators import BUILT_IN, CORE, Operator
from ..task.noise.binomial import BINOMIAL
from ..task.noise.counts import POISSON
from ..task.noise.labels import LOG_LOSS
from .known_models import KNOWN_MODELS
from .losses import LOSSES
from .motifs import MOTIFS
from .mutations import MUTATIONS
from .priors import PRIORS
from .regularizers import REGULARIZERS
from .seeders import SEEDERS

# These components were added after the first release, when a plugin could already have used their names. So a plugin's
# component of the same name is not reported as a clash.
LATECOMERS: dict[type, frozenset[str]] = {
    Operator: frozenset(BUILT_IN.keys() - CORE.keys()),
    Loss: frozenset({POISSON.name, BINOMIAL.name, LOG_LOSS.name}),
}


@hookimpl
def faigp_operators() -> list[Operator]:
    return list(BUILT_IN.values())


@hookimpl
def faigp_losses() -> list[Loss]:
    return LOSSES


@hookimpl
def faigp_likelihoods() -> list[Likelihood]:
    return [POISSON, BINOMIAL, LOG_LOSS]


@hookimpl
def faigp_regularizers() -> list[Regularizer]:
    return REGULARIZERS


@hookimpl
def faigp_priors() -> list[Prior]:
    return PRIORS


@hookimpl
def faigp_mutations() -> list[Mutation]:
    return MUTATIONS


@hookimpl
def faigp_seeders() -> list[Seeder]:
    return SEEDERS


@hookimpl
def faigp_motifs() -> list[Motif]:
    return MOTIFS


@hookimpl
def faigp_known_models() -> list[KnownModel]:
    return KNOWN_MODELS
