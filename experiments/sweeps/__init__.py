"""The accepted share of a study's prior, for every combination of some of its settings."""
