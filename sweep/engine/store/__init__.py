"""The Zarr store: its format, and the protocol that keeps it whole."""
