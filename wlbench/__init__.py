"""A benchmark harness for Wang-Landau methods on the Ising and Potts models."""

__version__ = "0.1.0"
