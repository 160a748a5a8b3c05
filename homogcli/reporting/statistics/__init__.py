"""Means, intervals and comparisons of an ensemble's errors, as numbers, tables and sentences."""
