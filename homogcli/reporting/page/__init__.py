"""This package builds the report as one HTML page."""
