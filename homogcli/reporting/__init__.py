"""Tables, figures and the page, from results files.

Imports go one way: api > page > summary, error_text > properties > terminal, figures > paper > statistics >
blocks, symbols, text.
"""
