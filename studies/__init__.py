"""Studies: their files, the sweep, fitting, reports and published data."""
