"""The report on a store: one HTML page, and figures for print."""
