"""File readers and the catalog of real webs."""
