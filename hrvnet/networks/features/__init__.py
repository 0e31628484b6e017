"""Classifiers of features, which learn without gradients."""
