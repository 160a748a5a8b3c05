"""The report of a study of properties: its answer, tables and charts, beside the classical formulas."""
