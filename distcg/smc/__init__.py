"""Adaptive sequential Monte Carlo over ranks, for any target. Internal."""
