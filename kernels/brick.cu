// Stiffness matrices of isotropic solid elements. One block for each element.
#define MOST_POINTS 27
#define MOST_FUNCTIONS 20

// The inverse of J[i][j] = dx_i/dxi_j, from the gradients (nodes, 3) at one point. Returns det J.
__device__ double invert_jacobian(const double* xyz, const double* gradient, int nodes, double* inverse) {
  double j[9] = {0, 0, 0, 0, 0, 0, 0, 0, 0};
  for (int a = 0; a < nodes; ++a)
#pragma unroll
    for (int k = 0; k < 9; ++k) j[k] += xyz[3 * a + k / 3] * gradient[3 * a + k % 3];
#pragma unroll
  for (int k = 0; k < 9; ++k) {
    const int r = k % 3, c = k / 3, r1 = (r + 1) % 3, r2 = (r + 2) % 3, c1 = (c + 1) % 3, c2 = (c + 2) % 3;
    inverse[k] = j[3 * r1 + c1] * j[3 * r2 + c2] - j[3 * r1 + c2] * j[3 * r2 + c1];
  }
  const double det = j[0] * inverse[0] + j[1] * inverse[3] + j[2] * inverse[6];
#pragma unroll
  for (int k = 0; k < 9; ++k) inverse[k] /= det;
  return det;
}

extern "C" __global__ void brick_matrices(
    const double* xyz,        // (elements, nodes, 3)
    const double* gradients,  // (points + 1, functions, 3); the last point is the centre
    const double* weights,    // (points)
    double* matrices,         // (elements, 3 functions, 3 functions)
    double lambda, double mu, long long elements, long long nodes, long long functions, long long points) {
  __shared__ double g[MOST_POINTS * MOST_FUNCTIONS * 3];
  __shared__ double volume[MOST_POINTS];
  const int n = (int)nodes, m = (int)functions, nq = (int)points, size = 3 * m;
  for (long long e = blockIdx.x; e < elements; e += gridDim.x) {
    const double* x = xyz + e * n * 3;
    for (int k = threadIdx.x; k < nq * m; k += blockDim.x) {
      const int q = k / m, a = k % m;
      double inverse[9];
      const double det = invert_jacobian(x, gradients + q * size, n, inverse);
      // An incompatible mode takes the centre's Jacobian, so that its mean strain is zero.
      const double scale = a < n ? 1 : invert_jacobian(x, gradients + nq * size, n, inverse) / det;
      const double* d = gradients + 3 * k;
#pragma unroll
      for (int i = 0; i < 3; ++i)
        g[3 * k + i] = scale * (d[0] * inverse[i] + d[1] * inverse[3 + i] + d[2] * inverse[6 + i]);
      if (a == 0) volume[q] = weights[q] * fabs(det);
    }
    __syncthreads();
    for (int k = threadIdx.x; k < size * size; k += blockDim.x) {
      const int i = k / size % 3, j = k % 3;
      double sum = 0;
      for (int q = 0; q < nq; ++q) {
        const double* a = g + q * size + k / size - i;
        const double* b = g + q * size + k % size - j;
        const double along = i == j ? a[0] * b[0] + a[1] * b[1] + a[2] * b[2] : 0;
        sum += volume[q] * (lambda * a[i] * b[j] + mu * (a[j] * b[i] + along));
      }
      matrices[e * size * size + k] = sum;
    }
    __syncthreads();
  }
}
