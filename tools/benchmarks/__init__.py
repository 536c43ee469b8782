"""What tools/benchmark.py runs: the targets, and the pieces that they share."""
