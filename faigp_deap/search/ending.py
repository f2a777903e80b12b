"""The ways in which a search can end."""

from __future__ import annotations

from enum import StrEnum


class StopReason(StrEnum):
    """Why a search ended. The values are what `stop_reason_` and a saved model hold."""

    EXACT = "exact"  # a formula fits to within rounding errors
    CONVERGED = "converged"  # the best formula leaves only noise, and further epochs have found nothing better
    LOSS = "loss"  # a loss has fallen below the paper preset's `stop_loss`
    GENERATIONS = "generations"
    EVALUATIONS = "evaluations"
    TIME = "time"
    CALLBACK = "callback"
    INTERRUPTED = "interrupted"  # by Ctrl-C or SIGTERM
