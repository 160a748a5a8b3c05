"""This package reads pictures, and stacks of them as volumes."""
