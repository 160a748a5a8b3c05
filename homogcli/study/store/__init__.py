"""Finished work: a journal while a run lasts, and one HDF5 file when it ends."""
