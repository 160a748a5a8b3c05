"""This package reads a YAML config and validates the whole study before any job starts.

NumPy is imported only when a check needs it, as when media files are read.
"""
