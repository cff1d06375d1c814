// Polynomials of order P each way on the unit square, by sum factorisation. Entry i * n + j is at (xi_i, eta_j).
// A field is held at the n x n Lobatto nodes, or at as many Gauss points; stresses are read on an even s x s grid.

#if defined(__CUDACC__) && ORDER
#undef ROLLED
#define ROLLED
#define OUTER _Pragma("unroll 1")
#else
#define OUTER
#endif

template <int P>
struct Square {
  static constexpr int N = (P ? P : HIGHEST_ORDER) + 1, M = N * N, S = 2 * N - 1;  // room in an array
  int order;
  // (rows, n) each: nodes to points, and its transpose; the slope at the points from the nodes; the slope at the points
  // from the points, and its transpose; points to samples.
  const double *value, *value_t, *nodal_slope, *slope, *slope_t, *sample;
  const double *nodes, *points, *weights, *barycentric, *inverse_weights;
  const double* near_ends;  // (2, n): points to the outermost two at which a slope is most accurate

  INLINE Square(int order_, const double* t) : order(order_) {
    const int m = n() * n();
    value = t, value_t = t + m, nodal_slope = t + 2 * m, slope = t + 3 * m, slope_t = t + 4 * m, sample = t + 5 * m;
    nodes = sample + s() * n(), points = nodes + n(), weights = points + n(), barycentric = weights + n();
    inverse_weights = barycentric + n(), near_ends = inverse_weights + n();
  }
  INLINE int n() const { return order_within<P>(order) + 1; }
  INLINE int m() const { return n() * n(); }
  INLINE int s() const { return 2 * n() - 1; }

  INLINE Real dot(const double* row, const Real* in, int step = 1) const {
    Real sum = row[0] * in[0];
    for (int i = 1; i < n(); ++i) sum = mad(row[i], in[i * step], sum);
    return sum;
  }

  // Apply an n x n matrix along xi or along eta.
  template <bool XI, bool ADD = false, class In, class Out>
  INLINE void apply(const double* matrix, In in, Out out) const {
    const int step = XI ? n() : 1, across = XI ? 1 : n();
    OUTER for (int line = 0; line < n(); ++line) {
      Real v[N];
      for (int i = 0; i < n(); ++i) v[i] = in[line * across + i * step];
      for (int p = 0; p < n(); ++p) {
        Real sum = ADD ? mad(matrix[p * n()], v[0], out[line * across + p * step]) : matrix[p * n()] * v[0];
        for (int i = 1; i < n(); ++i) sum = mad(matrix[p * n() + i], v[i], sum);
        out[line * across + p * step] = sum;
      }
    }
  }

  // In place.
  ROUTINE void to_points(Real* u) const { apply<true>(value, u, u), apply<false>(value, u, u); }

  ROUTINE void slopes(const Real* __restrict__ u, Real* __restrict__ along_xi, Real* __restrict__ along_eta) const {
    apply<true>(slope, u, along_xi), apply<false>(slope, u, along_eta);
  }

  // In place: s becomes the sum over the points of  N s + dN/dxi f1 + dN/deta f2,  for each node's N.
  ROUTINE void to_nodes(Real* __restrict__ s, const Real* __restrict__ f1, const Real* __restrict__ f2) const {
    apply<true, true>(slope_t, f1, s), apply<false, true>(slope_t, f2, s);
    apply<true>(value_t, s, s), apply<false>(value_t, s, s);
  }

  // A field along sample line `line`, which runs along xi or along eta, at that line's own Gauss points.
  INLINE void on_line(const Real* u, bool along_xi, int line, Real* out) const {
    for (int i = 0; i < n(); ++i)
      out[i] = along_xi ? dot(sample + line * n(), u + i * n()) : dot(sample + line * n(), u + i, n());
  }

  // The weights that interpolate such a line at t.
  INLINE void interpolants(Real t, Real* out) const {
    Real below = spread(1), above = spread(1);
    for (int i = 0; i < n(); ++i) out[i] = below * barycentric[i], below *= t - points[i];
    for (int i = n() - 1; i >= 0; --i) out[i] *= above, above *= t - points[i];
  }

  // K[a, b] = sum over the points of grad N_a . g grad N_b, into stiffness[place[a * m + b]], for b's row not above
  // a's.
  template <class Out>
  ROUTINE void laplace(const Real* g11, const Real* g12, const Real* g22, const int* place, Out stiffness) const {
    const double *v = value_t, *d = nodal_slope;  // (node, point)
    OUTER for (int i = 0; i < n(); ++i) OUTER for (int k = 0; k <= i; ++k) {
      Real t[4][N] = {};
      OUTER for (int p = 0; p < n(); ++p) {
        const double vi = v[i * n() + p], di = d[i * n() + p], vk = v[k * n() + p], dk = d[k * n() + p];
        for (int q = 0; q < n(); ++q) {
          t[0][q] = mad(di * dk, g11[p * n() + q], t[0][q]), t[1][q] = mad(di * vk, g12[p * n() + q], t[1][q]);
          t[2][q] = mad(vi * dk, g12[p * n() + q], t[2][q]), t[3][q] = mad(vi * vk, g22[p * n() + q], t[3][q]);
        }
      }
      OUTER for (int j = 0; j < n(); ++j) {
        Real a[N], b[N];
        for (int q = 0; q < n(); ++q) {
          a[q] = mad(v[j * n() + q], t[0][q], d[j * n() + q] * t[2][q]);
          b[q] = mad(v[j * n() + q], t[1][q], d[j * n() + q] * t[3][q]);
        }
        const int* to = place + (i * n() + j) * m() + k * n();
        for (int l = 0; l < n(); ++l)
          if (k < i || l <= j) stiffness[to[l]] = dot(v + l * n(), a) + dot(d + l * n(), b);
      }
    }
  }
};

#ifdef __CUDACC__
#undef ROLLED
#define ROLLED _Pragma("unroll 1")
#endif
