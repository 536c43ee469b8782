"""From users' files and arrays to a `Problem`. Internal."""
