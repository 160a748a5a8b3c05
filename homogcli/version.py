__version__ = "0.3.0"

# Part of every job's key. Raise it when a change moves any computed number, so that stored work is redone.
NUMERICS_VERSION = 1
