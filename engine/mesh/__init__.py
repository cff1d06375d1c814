"""Plane meshes of cross-sections, for the section and beam models."""
