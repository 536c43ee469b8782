"""The posterior by enumeration, in plain numpy. It imports nothing from distcg.

The methods differ from the sampler's too: Ω is integrated out by cliques and separators rather
than drawn row by row, and a non-decomposable constant comes from Ω's own entries, with no
Cholesky factor and no fill.
"""
