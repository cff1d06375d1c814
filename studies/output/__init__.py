"""Plots, reports and mesh files."""
