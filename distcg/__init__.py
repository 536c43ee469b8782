"""Bayesian structure learning for Gaussian AMP chain graphs.

The names in `__all__`, here and in `distcg.analysis`, are the public Python interface.
"""

__version__ = "0.1.0"
