"""Load any dataset from a git-tracked catalog."""

__version__ = "0.1.0"
