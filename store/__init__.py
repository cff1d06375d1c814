"""The zarr dataset of a sweep: create, write, grow, read and export. It knows no mechanics."""
