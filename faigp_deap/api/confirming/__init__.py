"""Inference on a fitted model: derived quantities, inverse prediction, profile intervals and model comparison."""
