"""Panels of the surface z = -(k1 x^2 + k2 y^2)/2: a quarter of each, on a graded grid of high-order elements."""
