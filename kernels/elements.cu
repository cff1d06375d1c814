// Gather, multiply and scatter. No atomics: every sum has a fixed order, so results repeat to the bit.

// products[b, e, i, c] = sum over j of matrices[b, e, i, j] u[b, rows[e, j], c]
extern "C" __global__ void gather_multiply(
    const double* matrices, const int* rows, const double* u, double* products,
    long long batch, long long elements, long long size, long long n, long long columns) {
  const long long total = batch * elements * size * columns;
  const long long stride = (long long)gridDim.x * blockDim.x;
  for (long long k = (long long)blockIdx.x * blockDim.x + threadIdx.x; k < total; k += stride) {
    const long long c = k % columns, i = k / columns % size, be = k / columns / size;
    const int* row = rows + be % elements * size;
    // The matrix is symmetric: reading column i, not row i, puts neighbouring threads side by side.
    const double* column = matrices + be * size * size + i;
    const double* field = u + be / elements * n * columns + c;
    double sum = 0;
    for (long long j = 0; j < size; ++j) sum += column[j * size] * field[row[j] * columns];
    products[k] = sum;
  }
}

// sums[b, i, c] = weighted sum of values[b, s, c] over the sources s of target i
extern "C" __global__ void scatter_sum(
    const double* values, const int* starts, const int* sources, const double* weights, double* sums,
    long long batch, long long m, long long n, long long columns) {
  const long long total = batch * n * columns;
  const long long stride = (long long)gridDim.x * blockDim.x;
  for (long long k = (long long)blockIdx.x * blockDim.x + threadIdx.x; k < total; k += stride) {
    const long long c = k % columns, i = k / columns % n, b = k / columns / n;
    double sum = 0;
    for (int s = starts[i]; s < starts[i + 1]; ++s)
      sum += weights[s] * values[(b * m + sources[s]) * columns + c];
    sums[k] = sum;
  }
}
