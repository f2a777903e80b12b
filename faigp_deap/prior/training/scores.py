"""How well a network labels examples that it has not seen."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..network import Network
from .examples import Examples

_BINS = 10  # bins of predicted probability, for the calibration error
_CHUNK = 500  # examples that are run through the network at once, which bounds the memory


class Score(NamedTuple):
    """How well a network predicts one label."""

    label: str
    share: float  # the fraction of the examples that have the label
    auc: float
    calibration_error: float  # the mean gap between probability and frequency, over ten bins of probability


def score(network: Network, examples: Examples) -> list[Score]:
    """Score the network on each label that some examples have and some lack."""
    from sklearn.metrics import roc_auc_score  # importing it changes the filters for warnings

    chunks = (slice(start, start + _CHUNK) for start in range(0, len(examples.truth), _CHUNK))
    curves = examples.curves.astype(float)
    summary = examples.summary.astype(float)
    posterior = np.vstack([network.probabilities(curves[rows], summary[rows]).mean(axis=0) for rows in chunks])
    scores = []
    for label, predicted in zip(network.labels, posterior.T):
        if label not in examples.labels:
            continue
        truth = examples.truth[:, examples.labels.index(label)]
        if 0 < truth.mean() < 1:
            gaps = np.bincount(np.minimum(predicted * _BINS, _BINS - 1).astype(int), predicted - truth)
            auc = float(roc_auc_score(truth, predicted))
            scores.append(Score(label, float(truth.mean()), auc, float(np.abs(gaps).sum() / len(truth))))
    return scores


def score_table(scores: list[Score]) -> str:
    means = np.mean([each[1:] for each in scores], axis=0) if scores else np.full(3, np.nan)
    rows = [
        f"{label:14}{share:7.3f}{auc:7.3f}{error:13.3f}" for label, share, auc, error in [*scores, ("mean", *means)]
    ]
    return "\n".join([f"{'label':14}{'share':>7}{'AUC':>7}{'calibration':>13}", *rows])


def score_summary(scores: list[Score]) -> str:
    """Say in one sentence how well the network does, for labels that are too many to list."""
    if not scores:
        return "Too few fresh tables were simulated to test the network."
    areas = [each.auc for each in scores]
    return (
        f"On fresh tables, the network's {len(scores)} labels have a mean AUC of {np.mean(areas):.2f} "
        f"(the lowest is {min(areas):.2f}), where 0.5 is chance and 1 is perfect."
    )
