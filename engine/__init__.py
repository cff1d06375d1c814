"""A batch of cases in, numbers out: shapes, meshes, the solver and the three models."""
