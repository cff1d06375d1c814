"""The zarr dataset."""
