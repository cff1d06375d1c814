"""From results to design formulas: fit a given form, or discover one."""
