// Strain matrices of the four-node MITC4 shell element. See shell.py for the equations.
// One thread for each element, Gauss point and unknown.

struct Vec { double x, y, z; };
__device__ Vec load(const double* p) { return {p[0], p[1], p[2]}; }
__device__ Vec operator+(Vec a, Vec b) { return {a.x + b.x, a.y + b.y, a.z + b.z}; }
__device__ Vec operator*(double s, Vec a) { return {s * a.x, s * a.y, s * a.z}; }
__device__ double dot(Vec a, Vec b) { return a.x * b.x + a.y * b.y + a.z * b.z; }

// The corners (-1, -1), (1, -1), (1, 1), (-1, 1).
__device__ double corner_xi(int a) { return a == 1 || a == 2 ? 1 : -1; }
__device__ double corner_eta(int a) { return a > 1 ? 1 : -1; }

// Node a's shape function (d = 0), or its derivative along xi (1) or eta (2).
__device__ double shape(int a, int d, double xi, double eta) {
  const double s = corner_xi(a), t = corner_eta(a);
  return (d == 1 ? s : 1 + s * xi) * (d == 2 ? t : 1 + t * eta) / 4;
}

__device__ Vec interpolate(const double* nodal, int d, double xi, double eta) {
  Vec sum = {0, 0, 0};
  for (int a = 0; a < 4; ++a) sum = sum + shape(a, d, xi, eta) * load(nodal + 3 * a);
  return sum;
}

extern "C" __global__ void shell_strains(
    const double* points,     // (elements, 4, 3)
    const double* directors,  // (elements, 4, 3)
    const double* axes,       // (elements, 4, 5, 3)
    const double* root,       // (8, 8)
    double* strains,          // (elements, 4 points, 8, 20)
    long long elements) {
  const long long stride = (long long)gridDim.x * blockDim.x;
  for (long long k = (long long)blockIdx.x * blockDim.x + threadIdx.x; k < elements * 80; k += stride) {
    const long long e = k / 80;
    const int q = (int)(k % 80) / 20, unknown = (int)(k % 20), a = unknown / 5;
    const double *x = points + e * 12, *n = directors + e * 12;
    const double xi = corner_xi(q) / sqrt(3.0), eta = corner_eta(q) / sqrt(3.0);
    const Vec axis = load(axes + (e * 20 + unknown) * 3);
    const Vec u = (unknown % 5 < 3 ? 1.0 : 0.0) * axis, theta = (unknown % 5 < 3 ? 0.0 : 1.0) * axis;

    // Local axes: e1 along xi. Then d/dx1 = j11 d/dxi and d/dx2 = j21 d/dxi + j22 d/deta.
    const Vec a1 = interpolate(x, 1, xi, eta), a2 = interpolate(x, 2, xi, eta);
    const double j11 = 1 / sqrt(dot(a1, a1));
    const Vec e1 = j11 * a1;
    const Vec across = a2 + (-dot(a2, e1)) * e1;
    const double j22 = 1 / sqrt(dot(across, across)), j21 = -dot(a2, e1) * j11 * j22;
    const Vec e2 = j22 * across;
    const double d1 = j11 * shape(a, 1, xi, eta), d2 = j21 * shape(a, 1, xi, eta) + j22 * shape(a, 2, xi, eta);
    const Vec n1 = j11 * interpolate(n, 1, xi, eta);
    const Vec n2 = j21 * interpolate(n, 1, xi, eta) + j22 * interpolate(n, 2, xi, eta);

    double tied[2] = {0, 0};
#pragma unroll
    for (int t = 0; t < 4; ++t) {  // the middles of the sides eta = -1, 1 and xi = -1, 1
      const int d = 1 + t / 2;
      const double side = t % 2 ? 1 : -1, s = d == 1 ? 0 : side, r = d == 1 ? side : 0;
      tied[t / 2] += (1 + side * (d == 1 ? eta : xi)) / 2 *
          (shape(a, 0, s, r) * dot(interpolate(x, d, s, r), theta) + shape(a, d, s, r) * dot(interpolate(n, 0, s, r), u));
    }

    double b[8];
    b[0] = d1 * dot(e1, u);
    b[1] = d2 * dot(e2, u);
    b[2] = d2 * dot(e1, u) + d1 * dot(e2, u);
    const double b11 = dot(n1, e1), b12 = dot(n1, e2), b21 = dot(n2, e1), b22 = dot(n2, e2);
    b[3] = d1 * (dot(e1, theta) + dot(n1, u)) - b11 * b[0] - b12 * b[2] / 2;
    b[4] = d2 * (dot(e2, theta) + dot(n2, u)) - b22 * b[1] - b21 * b[2] / 2;
    b[5] = d2 * (dot(e1, theta) + dot(n1, u)) + d1 * (dot(e2, theta) + dot(n2, u))
         - (b11 + b22) * b[2] / 2 - b12 * b[1] - b21 * b[0];
    b[6] = j11 * tied[0];
    b[7] = j21 * tied[0] + j22 * tied[1];

    const double scale = 1 / sqrt(j11 * j22);
#pragma unroll
    for (int i = 0; i < 8; ++i) {
      double sum = 0;
#pragma unroll
      for (int j = 0; j < 8; ++j) sum += root[8 * i + j] * b[j];
      strains[((e * 4 + q) * 8 + i) * 20 + unknown] = scale * sum;
    }
  }
}
