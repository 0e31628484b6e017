"""Classifiers of features, which learn without gradients."""

__all__: list[str] = []
