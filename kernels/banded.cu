// Batched banded Cholesky. band[b, j, k] is entry (j + k, j) of matrix b.

// In place, one block for each matrix. A pivot that is not positive leaves NaN, which PCG reports.
extern "C" __global__ void band_factor(double* band, long long batch, long long n, long long width) {
  const int w = (int)width;
  for (long long b = blockIdx.x; b < batch; b += gridDim.x) {
    double* a = band + b * n * w;
    // Columns stay unscaled until the end, so that a step writes nothing that it reads.
    for (long long j = 0; j < n; ++j) {
      const double* column = a + j * w;
      const int below = (int)(n - 1 - j < w - 1 ? n - 1 - j : w - 1);
      const double inverse = 1 / column[0];
      for (int t = threadIdx.x; t < below * below; t += blockDim.x) {
        const int c = 1 + t / below, k = t % below;
        if (c + k <= below) a[(j + c) * w + k] -= column[c] * inverse * column[c + k];
      }
      __syncthreads();
    }
    for (long long t = threadIdx.x; t < n * w; t += blockDim.x)
      if (t % w) a[t] /= sqrt(a[t - t % w]);
    __syncthreads();
    for (long long j = threadIdx.x; j < n; j += blockDim.x) a[j * w] = sqrt(a[j * w]);
  }
}

// In place on x (batch, columns, n), one block for each right-hand side.
// Column c is solved with the leading leading[c] rows of the factor; its other rows become zero.
extern "C" __global__ void band_solve(
    const double* band, const int* leading, double* x,
    long long batch, long long n, long long width, long long columns) {
  const int w = (int)width;
  for (long long s = blockIdx.x; s < batch * columns; s += gridDim.x) {
    const double* a = band + s / columns * n * w;
    double* y = x + s * n;
    const long long m = leading[s % columns];
    for (long long j = 0; j < m; ++j) {
      const double value = y[j] / a[j * w];
      for (int k = 1 + threadIdx.x; k < w && j + k < m; k += blockDim.x) y[j + k] -= a[j * w + k] * value;
      __syncthreads();
    }
    for (long long j = threadIdx.x; j < n; j += blockDim.x) y[j] = j < m ? y[j] / a[j * w] : 0;
    __syncthreads();
    for (long long j = m - 1; j >= 0; --j) {
      const double value = y[j] / a[j * w];
      for (int k = 1 + threadIdx.x; k < w && k <= j; k += blockDim.x) y[j - k] -= a[(j - k) * w + k] * value;
      __syncthreads();
    }
    for (long long j = threadIdx.x; j < m; j += blockDim.x) y[j] /= a[j * w];
  }
}
