"""The means as CSV, and the check against a saved copy."""
