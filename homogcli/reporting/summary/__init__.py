"""This package writes a report's means as CSV, and checks results against a saved copy of them."""
