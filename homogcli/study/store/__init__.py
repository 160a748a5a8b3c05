"""Finished work is stored in a journal while a run lasts, and in one HDF5 file when it ends."""
