"""Every MPI call. Internal."""
