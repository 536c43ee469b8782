"""Markov moves that leave the tempered posterior unchanged, compiled. Internal."""
