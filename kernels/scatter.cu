// No atomics: every sum has a fixed order, so results repeat to the bit.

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
