"""With this folder on PYTHONPATH, any environment that has CuPy and its CUDA libraries gets the emulated device."""

import cudaemu  # noqa: F401
