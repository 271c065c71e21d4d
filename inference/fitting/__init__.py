"""Fitting a study to field data."""
