"""Metrics and their intervals, all computed from a predictions table."""

from hrvnet.evaluation.metrics import difference, score, summarize

__all__ = ["difference", "score", "summarize"]
