"""Tables, figures and the page, from results files.

Imports go one way: api > page, error_text > terminal, figures > paper, summary > statistics > blocks,
symbols, text.
"""
