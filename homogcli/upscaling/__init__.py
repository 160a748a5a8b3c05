"""Effective tensors, coarse models, their errors, and advice on which to use."""
