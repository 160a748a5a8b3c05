"""A study measures many media, as a config describes. This package plans, runs and stores its jobs."""
