"""The HDF5 file that is both checkpoint and result. Internal."""
