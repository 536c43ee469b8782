"""What a result says: summaries, graphs, fits, plots and reports."""
