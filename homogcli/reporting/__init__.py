"""This package turns results files into tables, figures and an HTML page.

Imports go one way: api > page > summary, error_text > properties > terminal, figures > paper > statistics >
blocks, symbols, text.
"""
