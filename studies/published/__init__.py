"""The published studies: their tables, their formulas, and our reruns of them."""
