"""Support for the compiled code: its cache, data types, random numbers, algebra. Internal."""
