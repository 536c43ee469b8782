"""One module a target. Its `measure(bench)` yields blocks of Markdown."""
