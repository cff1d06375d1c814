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

// inverses[b, j, k] is entry (j, first + k) of the inverse of the diagonal block, of `step` rows from `first`, that row
// j of the factor is in. One thread for each column.
extern "C" __global__ void band_invert(const double* band, double* inverses, long long batch, long long n,
                                       long long width, long long step) {
  const long long stride = (long long)gridDim.x * blockDim.x;
  for (long long s = (long long)blockIdx.x * blockDim.x + threadIdx.x; s < batch * n; s += stride) {
    const long long j = s % n, first = j - j % step, end = first + step < n ? first + step : n;
    const double* a = band + (s - j) * width;
    double* column = inverses + (s - j) * step + j - first;
    for (long long i = j; i < end; ++i) {
      double sum = i == j;
      for (long long k = j; k < i; ++k) sum -= a[k * width + i - k] * column[k * step];
      column[i * step] = sum / a[i * width];
    }
  }
}

// In place on x (batch, columns, n), one block of `step` threads for each right-hand side. The rows go `step` at a
// time: each thread takes what is known off its own row, and then applies its row of the diagonal block's inverse.
#define MOST_STEP 64
extern "C" __global__ void band_solve(const double* band, const double* inverses, double* x, long long batch,
                                      long long n, long long width, long long columns) {
  __shared__ double rest[MOST_STEP];
  const int step = blockDim.x, own = threadIdx.x;
  for (long long s = blockIdx.x; s < batch * columns; s += gridDim.x) {
    const double *a = band + s / columns * n * width, *inverse = inverses + s / columns * n * step;
    double* y = x + s * n;
    for (long long first = 0; first < n; first += step) {
      const long long i = first + own;
      double sum = i < n ? y[i] : 0;
      for (long long k = i < width ? 0 : i - width + 1; k < first && i < n; ++k) sum -= a[k * width + i - k] * y[k];
      rest[own] = sum, sum = 0;
      __syncthreads();
      for (int k = 0; k <= own && i < n; ++k) sum += inverse[i * step + k] * rest[k];
      if (i < n) y[i] = sum;
      __syncthreads();
    }
    for (long long first = (n - 1) / step * step; first >= 0; first -= step) {
      const long long i = first + own;
      double sum = i < n ? y[i] : 0;
      for (long long k = first + step; k < i + width && k < n; ++k) sum -= a[i * width + k - i] * y[k];
      rest[own] = sum, sum = 0;
      __syncthreads();
      for (int k = own; k < step && first + k < n; ++k) sum += inverse[(first + k) * step + own] * rest[k];
      if (i < n) y[i] = sum;
      __syncthreads();
    }
  }
}
