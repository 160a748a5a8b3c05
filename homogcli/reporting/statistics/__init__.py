"""This package computes means, intervals and comparisons of errors, and puts them in tables and sentences."""
