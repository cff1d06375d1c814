"""Arrays in, arrays out. Each function runs its CUDA kernel on device arrays, its twin on NumPy arrays."""
