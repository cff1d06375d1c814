"""Search the whole range of a study: for the worst case of a formula, for the best design, and for what matters."""
