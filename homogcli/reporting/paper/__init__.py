"""This package tests the paper's claims, and the accuracy of its reference mesh, against our results."""
