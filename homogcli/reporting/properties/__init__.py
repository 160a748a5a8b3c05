"""This package reports a study of properties, and compares it with the classical bounds and formulas."""
