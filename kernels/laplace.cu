// Element matrices of the Laplace operator. One block for each element.
#define MOST_POINTS 144

extern "C" __global__ void laplace_matrices(
    const double* metric,     // (elements, 3, points)
    const double* gradients,  // (2, points, nodes)
    double* matrices,         // (elements, nodes, nodes)
    long long elements, long long nodes, long long points) {
  __shared__ double g[3 * MOST_POINTS];
  const int n = (int)nodes, nq = (int)points;
  const double* dxi = gradients;
  const double* deta = gradients + nq * n;
  for (long long e = blockIdx.x; e < elements; e += gridDim.x) {
    for (int k = threadIdx.x; k < 3 * nq; k += blockDim.x) g[k] = metric[e * 3 * nq + k];
    __syncthreads();
    for (int k = threadIdx.x; k < n * n; k += blockDim.x) {
      const int i = k / n, j = k % n;
      double sum = 0;
      for (int q = 0; q < nq; ++q) {
        const double a = dxi[q * n + j], b = deta[q * n + j];
        sum += dxi[q * n + i] * (g[q] * a + g[nq + q] * b)
             + deta[q * n + i] * (g[nq + q] * a + g[2 * nq + q] * b);
      }
      matrices[e * n * n + k] = sum;
    }
    __syncthreads();
  }
}
