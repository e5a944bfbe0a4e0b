"""The science. It knows no Dask and no Zarr."""
