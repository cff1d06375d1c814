// The three Laplace problems of a section: shear along y, shear along x, and torsion. docs/theory.md has the equations.
// Everything is for a unit force or a unit twist, and for E = G = 1 in a material of weight one.
//
// Each element's interior is condensed out, and the rest is factored as a sparse matrix. That is PCG's preconditioner.
// The residual comes from the stresses: round-off in an element matrix ties each node to the ground by a faint spring,
// which would cost a wall of 1/500 of the height seven digits.

constexpr int PROBLEMS = 3;
// The first columns of a case. Each material's weights on E and on G follow.
enum Column { POISSON, CHORD_X, CHORD_Y, MATERIALS };

template <int P>
struct Flexure {
  static constexpr int M = Square<P>::M, INNER = P ? (P - 1) * (P - 1) : (HIGHEST_ORDER - 1) * (HIGHEST_ORDER - 1);

  // An element at its Gauss points: x and y from the centroid, the gradients of xi and of eta, and the area.
  struct Frame {
    Real x[M], y[M], xi_x[M], xi_y[M], eta_x[M], eta_y[M], w[M], e, g;
  };

  const Group& group;
  const Square<P> square;
  const Sparse<P ? P - 1 : 0> sparse;
  int load_sets, first_load, first_place, room, detail, elements, nodes, colours, factors, placement;
  bool mirror_x, mirror_y;
  // `tensor` lists an element's nodes with the inner ones first; `packed` is the place of a pair in a triangle of that
  // order.
  const int *tensor, *packed, *colour_starts, *node, *target, *place, *material, *surface, *held, *factor_of;
  Array points, condensed, factor, x, z, p, scratch;
  Real area, xc, yc, ix, iy, ixy, poisson, slope_x[2], slope_y[2], upright;

  INLINE Flexure(const Batch& b, const Group& g, Reader& plan, Arena& work)
      : group(g), square(b.plans[0], b.basis), sparse(plan) {
    Reader all{b.plans + 1};
    load_sets = all.number(), first_load = all.number(), first_place = all.number(), room = all.number();
    detail = all.number(), tensor = all.array(), packed = all.array();
    elements = plan.number(), nodes = plan.number(), colours = plan.number(), factors = plan.number();
    placement = plan.number(), mirror_x = plan.number(), mirror_y = plan.number();
    colour_starts = plan.array(), node = plan.array(), target = plan.array(), place = plan.array();
    material = plan.array(), surface = plan.array(), held = plan.array(), factor_of = plan.array();
    points = work.take(2LL * elements * m()), condensed = work.take((long long)elements * m() * inner());
    factor = work.take((long long)factors * sparse.entries);
    x = work.take(PROBLEMS * nodes), z = work.take(PROBLEMS * nodes), p = work.take(PROBLEMS * nodes);
    scratch = work.take(group.members * triangle(m()));
  }
  INLINE int m() const { return square.m(); }
  INLINE int inner() const { return (square.n() - 2) * (square.n() - 2); }
  INLINE static int triangle(int n) { return n * (n + 1) / 2; }
  INLINE double copies() const { return (1 + mirror_x) * (1 + mirror_y); }
  INLINE Real whole(Real own) const { return copies() * group.sum(own); }

  ROUTINE void place_nodes(int e, Real* u, Real* v) const {
    const int* own = place + e * PLACE_NUMBERS;
    if (placement == STRIP)
      place_in_strip(group, square, own, first_place, room, u, v);
    else if (placement == BLENDED)
      place_blended(group, square, own, first_place, u, v);
    else
      for (int q = 0; q < m(); ++q)
        u[q] = group.in(first_place + own[0] + 2 * q), v[q] = group.in(first_place + own[0] + 2 * q + 1);
  }

  // Place the elements, and find the area and its moments.
  ROUTINE void measure() {
    Real sums[6] = {}, low = spread(1), high = spread(-1);
    SHARED(e, 0, elements) {
      Real u[M], v[M], u1[M], u2[M], v1[M], v2[M];
      place_nodes(e, u, v);
      square.to_points(u), square.to_points(v), square.slopes(u, u1, u2), square.slopes(v, v1, v2);
      const Real weight = group.in(MATERIALS + 2 * material[e]);
      const Array own = points + 2LL * e * m();
      for (int i = 0, q = 0; i < square.n(); ++i)
        for (int j = 0; j < square.n(); ++j, ++q) {
          const Real det = mad(u1[q], v2[q], -u2[q] * v1[q]);
          const Real w = magnitude(det) * (weight * (square.weights[i] * square.weights[j])), wx = w * u[q],
                     wy = w * v[q];
          own[q] = u[q], own[m() + q] = v[q], low = smaller(low, det), high = larger(high, det);
          sums[0] += w, sums[1] += wx, sums[2] += wy;
          sums[3] = mad(wy, v[q], sums[3]), sums[4] = mad(wx, u[q], sums[4]), sums[5] = mad(wx, v[q], sums[5]);
        }
    }
    for (int k = 0; k < 6; ++k) sums[k] = whole(sums[k]);
    upright = group.least(low) * group.most(high) > 0 ? spread(1) : spread(0);
    area = sums[0], xc = mirror_x ? spread(0) : sums[1] / area, yc = mirror_y ? spread(0) : sums[2] / area;
    ix = sums[3] - area * yc * yc, iy = sums[4] - area * xc * xc;
    ixy = mirror_x || mirror_y ? spread(0) : sums[5] - area * xc * yc;
    const Real determinant = ix * iy - ixy * ixy;
    slope_x[0] = slope_y[1] = -ixy / determinant, slope_y[0] = iy / determinant, slope_x[1] = ix / determinant;
    poisson = group.in(POISSON);
  }

  ROUTINE void load_frame(int e, Frame& f) const {
    const Array own = points + 2LL * e * m();
    for (int q = 0; q < m(); ++q) f.x[q] = own[q] - xc, f.y[q] = own[m() + q] - yc;
    square.slopes(f.x, f.eta_y, f.xi_y), square.slopes(f.y, f.eta_x, f.xi_x);
    for (int i = 0, q = 0; i < square.n(); ++i)
      for (int j = 0; j < square.n(); ++j, ++q) {
        const Real det = mad(f.eta_y[q], f.xi_x[q], -f.xi_y[q] * f.eta_x[q]), inverse = 1 / det;
        f.xi_x[q] *= inverse, f.xi_y[q] *= -inverse, f.eta_x[q] *= -inverse, f.eta_y[q] *= inverse;
        f.w[q] = magnitude(det) * (square.weights[i] * square.weights[j]);
      }
    f.e = group.in(MATERIALS + 2 * material[e]), f.g = group.in(MATERIALS + 2 * material[e] + 1);
  }

  // A field at the Gauss points, less the value at the first node, which is returned: a gradient then keeps its digits.
  INLINE Real at_points(Array field, int e, Real* u) const {
    const int* own = node + (long long)e * m();
    const Real first = field[own[0]];
    for (int q = 0; q < m(); ++q) u[q] = field[own[q]] - first;
    square.to_points(u);
    return first;
  }

  // (a, b) becomes the strain that problem k has with no warping.
  INLINE void imposed(const Frame& f, int k, Real* __restrict__ a, Real* __restrict__ b) const {
    if (k == 2) {
      for (int q = 0; q < m(); ++q) a[q] = -f.y[q], b[q] = f.x[q];
      return;
    }
    const Real sx = poisson * slope_x[k], sy = poisson * slope_y[k];
    for (int q = 0; q < m(); ++q) {
      const Real half = 0.5 * mad(f.x[q], f.x[q], -f.y[q] * f.y[q]), xy = f.x[q] * f.y[q];
      a[q] = mad(sx, half, sy * xy), b[q] = mad(sx, xy, -sy * half);
    }
  }

  // Add the gradient of u to (a, b).
  ROUTINE void add_gradient(const Frame& f, const Real* u, Real* __restrict__ a, Real* __restrict__ b) const {
    Real d1[M], d2[M];
    square.slopes(u, d1, d2);
    for (int q = 0; q < m(); ++q) {
      a[q] = mad(d1[q], f.xi_x[q], mad(d2[q], f.eta_x[q], a[q]));
      b[q] = mad(d1[q], f.xi_y[q], mad(d2[q], f.eta_y[q], b[q]));
    }
  }

  // Eliminate an element's inner nodes, keep their multipliers, and add what is left to the sparse matrix.
  ROUTINE void condense(int e, const Frame& f) const {
    Real g11[M], g12[M], g22[M];
    for (int q = 0; q < m(); ++q) {
      const Real w = f.w[q] * f.g;
      g11[q] = w * mad(f.xi_x[q], f.xi_x[q], f.xi_y[q] * f.xi_y[q]);
      g12[q] = w * mad(f.xi_x[q], f.eta_x[q], f.xi_y[q] * f.eta_y[q]);
      g22[q] = w * mad(f.eta_x[q], f.eta_x[q], f.eta_y[q] * f.eta_y[q]);
    }
    const Array k = scratch + group.member * triangle(m()), l = condensed + (long long)e * m() * inner();
    square.laplace(g11, g12, g22, packed, k);
    const int n = inner();
    Real u[INNER] = {};
    for (int a = 0; a < n; ++a)
      for (int j = 0; j <= a; ++j) {
        Real sum = k[triangle(a) + j];
        for (int i = 0; i < j; ++i) sum = mad(u[i], l[j * n + i], sum);
        if (j < a)
          u[j] = -sum, l[a * n + j] = sum * l[j * n + j];
        else
          l[a * n + a] = inverse_pivot(sum);
      }
    const int* to = target + (long long)e * triangle(m() - n);
    for (int a = n; a < m(); ++a) {
      const Array row = k + triangle(a);
      Real v[INNER];
      for (int j = 0; j < n; ++j) {
        Real sum = row[j];
        for (int i = 0; i < j; ++i) sum = mad(v[i], l[j * n + i], sum);
        v[j] = -sum, l[a * n + j] = sum * l[j * n + j];
      }
      for (int b = n; b <= a; ++b, ++to) {
        Real sum = row[b];
        for (int i = 0; i < n; ++i) sum = mad(v[i], l[b * n + i], sum);
        // Two nodes of a collapsed side are one unknown, whose diagonal gets both halves of the matrix.
        if (*to < 0)
          factor[~*to] += sum + sum;
        else
          factor[*to] += sum;
      }
    }
  }

  // An element's part of the residual of problem k, carried past its inner nodes into z. Returns their part of r'Mr.
  ROUTINE Real reduce_element(int e, const Frame& f, int k, bool start) const {
    Real s[M], a[M], b[M];
    imposed(f, k, a, b);
    if (!start) at_points(x + k * nodes, e, s), add_gradient(f, s, a, b);
    const Real sx = k < 2 ? f.e * slope_x[k] : spread(0), sy = k < 2 ? f.e * slope_y[k] : spread(0), g = -f.g;
    for (int q = 0; q < m(); ++q) {
      const Real w = g * f.w[q], tx = w * a[q], ty = w * b[q];
      s[q] = f.w[q] * mad(sx, f.x[q], sy * f.y[q]);
      a[q] = mad(f.xi_x[q], tx, f.xi_y[q] * ty), b[q] = mad(f.eta_x[q], tx, f.eta_y[q] * ty);
    }
    square.to_nodes(s, a, b);
    const int n = inner(), *own = node + (long long)e * m();
    const Array l = condensed + (long long)e * m() * n, r = z + k * nodes;
    Real y[INNER], energy = {};
    for (int j = 0; j < n; ++j) {
      Real sum = s[tensor[j]];
      for (int i = 0; i < j; ++i) sum = mad(y[i], l[j * n + i], sum);
      const Real scaled = sum * l[j * n + j];
      y[j] = -sum, r[own[tensor[j]]] = scaled, energy = mad(sum, scaled, energy);
    }
    for (int j = n; j < m(); ++j) {
      Real sum = s[tensor[j]];
      for (int i = 0; i < n; ++i) sum = mad(y[i], l[j * n + i], sum);
      r[own[tensor[j]]] += sum;
    }
    return energy;
  }

  INLINE Array factor_for(int k) const { return factor + (long long)factor_of[k] * sparse.entries; }

  // A circle does not warp.
  INLINE Real least_scale(int k) const { return k == 2 ? 1e-12 * (ix + iy) : spread(0); }

  // The four steps that pcg.h asks for. The first reduce also builds the preconditioner.
  ROUTINE void reduce(bool start, Real* rz) const {
    for (int k = 0; k < PROBLEMS; ++k) {
      rz[k] = spread(0);
      SHARED(i, 0, sparse.unknowns) z[k * nodes + i] = spread(0);
    }
    if (start)
      SHARED(i, 0, sparse.entries) factor[i] = spread(0);
    group.wait();
    for (int colour = 0; colour < colours; ++colour) {  // elements of one colour share no node
      SHARED(e, colour_starts[colour], colour_starts[colour + 1]) {
        Frame f;
        load_frame(e, f);
        if (start) condense(e, f);
        for (int k = 0; k < PROBLEMS; ++k) rz[k] += reduce_element(e, f, k, start);
      }
      group.wait();
    }
    if (start) {
      for (int k = 1; k < factors; ++k)
        SHARED(i, 0, sparse.entries) factor[(long long)k * sparse.entries + i] = factor[i];
      group.wait();
      SHARED(k, 0, factors) sparse.factor(factor + (long long)k * sparse.entries, held + k * sparse.unknowns);
      group.wait();
    }
    SHARED(k, 0, PROBLEMS) rz[k] += sparse.forward(factor_for(k), z + k * nodes);
    for (int k = 0; k < PROBLEMS; ++k) rz[k] = group.sum(rz[k]);
  }

  ROUTINE void direct(const Real* beta, bool fresh) {
    SHARED(k, 0, PROBLEMS) sparse.backward(factor_for(k), z + k * nodes);
    group.wait();
    SHARED(e, 0, elements) {
      const int n = inner(), *own = node + (long long)e * m();
      const Array l = condensed + (long long)e * m() * n;
      for (int k = 0; k < PROBLEMS; ++k) {
        const Array r = z + k * nodes;
        Real y[INNER];
        for (int i = 0; i < n; ++i) y[i] = r[own[tensor[i]]];
        for (int j = n; j < m(); ++j) {
          const Real known = -r[own[tensor[j]]];
          for (int i = 0; i < n; ++i) y[i] = mad(l[j * n + i], known, y[i]);
        }
        for (int j = n - 1; j >= 0; --j) {
          r[own[tensor[j]]] = y[j];
          for (int i = 0; i < j; ++i) y[i] = mad(-l[j * n + i], y[j], y[i]);
        }
      }
    }
    group.wait();
    if (fresh) return exchange(p, z);
    for (int k = 0; k < PROBLEMS; ++k)
      SHARED(i, k * nodes, (k + 1) * nodes) p[i] = mad(beta[k], p[i], z[i]);
    group.wait();
  }

  ROUTINE void curvature(Real* energy) const {
    for (int k = 0; k < PROBLEMS; ++k) energy[k] = spread(0);
    SHARED(e, 0, elements) {
      Frame f;
      load_frame(e, f);
      for (int k = 0; k < PROBLEMS; ++k) {
        Real u[M], a[M], b[M], sum = {};
        for (int q = 0; q < m(); ++q) a[q] = b[q] = spread(0);
        at_points(p + k * nodes, e, u), add_gradient(f, u, a, b);
        for (int q = 0; q < m(); ++q) sum = mad(f.w[q], mad(a[q], a[q], b[q] * b[q]), sum);
        energy[k] = mad(f.g, sum, energy[k]);
      }
    }
    for (int k = 0; k < PROBLEMS; ++k) energy[k] = group.sum(energy[k]);
  }

  ROUTINE void advance(const Real* alpha, bool start) {
    if (start) return exchange(x, p);
    for (int k = 0; k < PROBLEMS; ++k)
      SHARED(i, k * nodes, (k + 1) * nodes) x[i] = alpha[k] != 0 ? mad(alpha[k], p[i], x[i]) : x[i];
    group.wait();
  }

  INLINE static void exchange(Array& a, Array& b) {
    const Array kept = a;
    a = b, b = kept;
  }
};
