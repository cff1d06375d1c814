"""Kernels with one source for both processors: a case is a vector lane on a CPU, and a thread on a GPU."""
