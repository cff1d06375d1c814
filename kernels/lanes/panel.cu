// A quarter of a shell panel in each lane, on a grid of elements. engine/panel/elements.py is its twin.
// The preconditioner is the sparse factor of the whole matrix, and the residual comes from the strains.
#include "lanes.h"
#include "pcg.h"
#include "sparse.h"

namespace panel {

// The columns of a case. The lines of its grid follow: those at an x, and then those at a y.
enum Column { K1, K2, THICKNESS, POISSON, PATCH, RIM, ON_PATCH, ON_PLAN, LINES };
// With fields, the three displacements of each node follow.
enum Output { UZ, STRETCH, CURVATURE = STRETCH + 2, STEPS = CURVATURE + 2, RESIDUAL, LARGEST_UZ, OUTPUTS };
// What the strains depend on: the slopes of the displacements, and the turns with their slopes.
enum Term { UX1, UX2, UY1, UY2, UZ1, UZ2, T11, T12, T21, T22, T1, T2, TERMS };
constexpr int UNKNOWNS = 5, TURNS = 3, STRAINS = 8, COLOURS = 4;
constexpr double TOLERANCE = 1e-9, SHEAR_FACTOR = 5.0 / 6;

template <int P>
struct Quarter {
  static constexpr int Q = P ? P : HIGHEST_ORDER, N = Q + 1;
  struct Element {
    Real x, y, hx, hy;
    const int* node;
  };
  // At a Gauss point: the slopes of the surface, its inverse metric, 1 / sqrt(g), and the areas in plan and on it.
  struct Point {
    Real zx, zy, a11, a22, a12, inverse, plan, area;
  };

  const Group& group;
  const Sparse<UNKNOWNS> sparse;
  int order, first_y, fields, nx, ny;
  const int *place, *nodes, *origins, *held;
  const double *points, *weights, *value, *slope, *top, *apex;  // `value` and `slope` are (point, node)
  Array factor, x, z, p;
  Real k1, k2, nu, membrane, bending, shear;

  INLINE Quarter(const Batch& b, const Group& g, Reader plan, Arena work) : group(g), sparse(plan) {
    order = b.plans[0], first_y = b.plans[1], fields = b.plans[2], nx = plan.number(), ny = plan.number();
    place = plan.array(), nodes = plan.array(), origins = plan.array(), held = plan.array();
    points = b.basis, weights = points + q(), value = weights + q(), slope = value + q() * n();
    top = slope + q() * n(), apex = top + n();
    factor = work.take(sparse.entries);
    x = work.take(sparse.unknowns), z = work.take(sparse.unknowns), p = work.take(sparse.unknowns);
    k1 = group.in(K1), k2 = group.in(K2), nu = group.in(POISSON);
    const Real t = group.in(THICKNESS);
    membrane = t / (1 - nu * nu), bending = membrane * t * t / 12, shear = SHEAR_FACTOR * t / (2 + 2 * nu);
  }
  INLINE int q() const { return order_within<P>(order); }
  INLINE int n() const { return q() + 1; }

  INLINE Element element(int e) const {
    const Real left = group.in(LINES + e / ny), low = group.in(first_y + e % ny);
    return {left, low, group.in(LINES + e / ny + 1) - left, group.in(first_y + e % ny + 1) - low,
            nodes + e * n() * n()};
  }

  INLINE Point point(const Element& own, int i, int j) const {
    const Real zx = -k1 * mad(points[i], own.hx, own.x), zy = -k2 * mad(points[j], own.hy, own.y);
    const Real inverse = 1 / root(mad(zx, zx, mad(zy, zy, spread(1)))), square = inverse * inverse;
    const Real plan = own.hx * own.hy * (weights[i] * weights[j]);
    return {zx,
            zy,
            mad(zy, zy, spread(1)) * square,
            mad(zx, zx, spread(1)) * square,
            -zx * zy * square,
            inverse,
            plan,
            plan / inverse};
  }

  INLINE void strains(const Point& at, const Real* u, Real* e) const {
    const Real e12 = mad(at.zx, u[UZ2], u[UX2]), e21 = mad(at.zy, u[UZ1], u[UY1]);
    const Real spin = 0.5 * at.inverse * (e12 - e21),
               along = mad(at.zx, u[T1], at.zy * u[T2]) * at.inverse * at.inverse;
    e[0] = mad(at.zx, u[UZ1], u[UX1]), e[1] = mad(at.zy, u[UZ2], u[UY2]), e[2] = e12 + e21;
    e[3] = mad(k1, mad(-at.a12, spin, along), u[T11]), e[4] = mad(k2, mad(at.a12, spin, along), u[T22]);
    e[5] = mad(mad(at.a11, k1, -at.a22 * k2), spin, u[T12] + u[T21]);
    for (int d = 0; d < 2; ++d)
      e[6 + d] = mad(mad(-at.zx, u[UX1 + d], mad(-at.zy, u[UY1 + d], u[UZ1 + d])), at.inverse, u[T1 + d]);
  }

  INLINE void stresses(const Point& at, const Real* e, Real* s) const {
    const Real ab = at.a11 * at.a22, cc = at.a12 * at.a12, ac = at.a11 * at.a12, bc = at.a22 * at.a12;
    const Real across = mad(nu, ab - cc, cc), twist = 0.5 * mad(nu, cc - ab, ab + cc);
    for (int k = 0; k < 6; k += 3) {
      const Real c = at.area * (k ? bending : membrane);
      s[k] = c * mad(at.a11 * at.a11, e[k], mad(across, e[k + 1], ac * e[k + 2]));
      s[k + 1] = c * mad(across, e[k], mad(at.a22 * at.a22, e[k + 1], bc * e[k + 2]));
      s[k + 2] = c * mad(ac, e[k], mad(bc, e[k + 1], twist * e[k + 2]));
    }
    s[6] = at.area * shear * mad(at.a11, e[6], at.a12 * e[7]),
    s[7] = at.area * shear * mad(at.a12, e[6], at.a22 * e[7]);
  }

  // The transpose of `strains`.
  INLINE void forces(const Point& at, const Real* s, Real* u) const {
    const Real spin = 0.5 * at.inverse * mad(at.a12, mad(k2, s[4], -k1 * s[3]), mad(at.a11, k1, -at.a22 * k2) * s[5]);
    const Real along = mad(k1, s[3], k2 * s[4]) * at.inverse * at.inverse;
    const Real e12 = s[2] + spin, e21 = s[2] - spin, g1 = s[6] * at.inverse, g2 = s[7] * at.inverse;
    u[UX1] = mad(-at.zx, g1, s[0]), u[UX2] = mad(-at.zx, g2, e12), u[UY1] = mad(-at.zy, g1, e21);
    u[UY2] = mad(-at.zy, g2, s[1]), u[UZ1] = mad(at.zx, s[0], mad(at.zy, e21, g1));
    u[UZ2] = mad(at.zy, s[1], mad(at.zx, e12, g2));
    u[T11] = s[3], u[T22] = s[4], u[T12] = u[T21] = s[5], u[T1] = mad(at.zx, along, s[6]),
    u[T2] = mad(at.zy, along, s[7]);
  }

  // The stiffness between the terms at a point, with the slopes taken along the unit square.
  ROUTINE void tangent(const Element& own, const Point& at, Real (*d)[TERMS]) const {
    const Real stretch[2] = {1 / own.hx, 1 / own.hy};
    for (int k = 0; k < TERMS; ++k) {
      Real unit[TERMS], strain[STRAINS], stress[STRAINS];
      for (int i = 0; i < TERMS; ++i) unit[i] = i != k ? spread(0) : k < T1 ? stretch[k % 2] : spread(1);
      strains(at, unit, strain), stresses(at, strain, stress), forces(at, stress, d[k]);
      for (int i = 0; i < T1; ++i) d[k][i] *= stretch[i % 2];
    }
  }

  // The points miss one mode of each unknown, the highest both ways. It is given the stiffness of a plain slope.
  INLINE Array springs(int e) const { return p + sparse.unknowns + e * UNKNOWNS; }

  // Sum-factorised: first along y, into the four products of a value or a slope along x; and then along x.
  ROUTINE void assemble(int e) const {
    const Element own = element(e);
    Real d[Q][Q][TERMS][TERMS], spring[UNKNOWNS] = {};
    for (int i = 0; i < q(); ++i)
      for (int j = 0; j < q(); ++j) {
        tangent(own, point(own, i, j), d[i][j]);
        for (int k = 0; k < T1; ++k) spring[k / 2] += d[i][j][k][k];
      }
    const int m = n() * n(), *origin = origins + (long long)e * m * m;
    for (int f = 0; f < UNKNOWNS; ++f) {
      springs(e)[f] = spring[f];
      for (int g = 0; g <= f; ++g)
        for (int b = 0; b < n(); ++b) {
          // For the row's function b along y, against the column's slope along x, slope along y and value.
          Real with_slope[Q][Q][3], with_value[Q][Q][3];
          for (int i = 0; i < q(); ++i)
            for (int j = 0; j < q(); ++j)
              for (int k = 0; k < 3; ++k) {
                const int term = k < 2 ? 2 * g + k : g < TURNS ? 0 : T1 + g - TURNS;
                const Real plain = f < TURNS ? spread(0) : value[j * n() + b] * d[i][j][T1 + f - TURNS][term];
                const bool none = k == 2 && g < TURNS;
                with_slope[i][j][k] = none ? spread(0) : value[j * n() + b] * d[i][j][2 * f][term];
                with_value[i][j][k] = none ? spread(0) : mad(slope[j * n() + b], d[i][j][2 * f + 1][term], plain);
              }
          for (int c = 0; c < (f == g ? b + 1 : n()); ++c) {
            Real ss[Q], sv[Q], vs[Q], vv[Q];
            for (int i = 0; i < q(); ++i) {
              ss[i] = sv[i] = vs[i] = vv[i] = spread(0);
              for (int j = 0; j < q(); ++j) {
                const double v = value[j * n() + c], s = slope[j * n() + c];
                ss[i] = mad(v, with_slope[i][j][0], ss[i]), vs[i] = mad(v, with_value[i][j][0], vs[i]);
                sv[i] = mad(s, with_slope[i][j][1], mad(v, with_slope[i][j][2], sv[i]));
                vv[i] = mad(s, with_value[i][j][1], mad(v, with_value[i][j][2], vv[i]));
              }
            }
            for (int a = 0; a < n(); ++a) {
              Real of_slope[Q], of_value[Q];
              for (int i = 0; i < q(); ++i) {
                of_slope[i] = mad(slope[i * n() + a], ss[i], value[i * n() + a] * vs[i]);
                of_value[i] = mad(slope[i * n() + a], sv[i], value[i * n() + a] * vv[i]);
              }
              const Real highest = f == g ? spring[f] * (top[a] * top[b] * top[c]) : spread(0);
              for (int other = 0; other < (f == g && b == c ? a + 1 : n()); ++other) {
                Real sum = top[other] * highest;
                for (int i = 0; i < q(); ++i)
                  sum = mad(slope[i * n() + other], of_slope[i], mad(value[i * n() + other], of_value[i], sum));
                const int to = origin[(a * n() + b) * m + other * n() + c];
                factor[to < 0 ? ~to + UNKNOWNS * g + f : to + UNKNOWNS * f + g] += sum;
              }
            }
          }
        }
    }
  }

  // The terms at every point, and each unknown's highest mode. They come from differences, to keep their digits.
  ROUTINE void terms(const Element& own, Array field, Real (*u)[Q][TERMS], Real* highest) const {
    const Real stretch[2] = {1 / own.hx, 1 / own.hy};
    for (int f = 0; f < UNKNOWNS; ++f) {
      const Real first = field[UNKNOWNS * own.node[0] + f];
      Real v[N][Q], s[N][Q];
      highest[f] = spread(0);
      for (int a = 0; a < n(); ++a) {
        for (int j = 0; j < q(); ++j) v[a][j] = s[a][j] = spread(0);
        for (int b = 0; b < n(); ++b) {
          const Real change = field[UNKNOWNS * own.node[a * n() + b] + f] - first;
          highest[f] = mad(top[a] * top[b], change, highest[f]);
          for (int j = 0; j < q(); ++j)
            v[a][j] = mad(value[j * n() + b], change, v[a][j]), s[a][j] = mad(slope[j * n() + b], change, s[a][j]);
        }
      }
      for (int i = 0; i < q(); ++i)
        for (int j = 0; j < q(); ++j) {
          Real plain = first, dx = {}, dy = {};
          for (int a = 0; a < n(); ++a) {
            plain = mad(value[i * n() + a], v[a][j], plain);
            dx = mad(slope[i * n() + a], v[a][j], dx), dy = mad(value[i * n() + a], s[a][j], dy);
          }
          u[i][j][2 * f] = dx * stretch[0], u[i][j][2 * f + 1] = dy * stretch[1];
          if (f >= TURNS) u[i][j][T1 + f - TURNS] = plain;
        }
    }
  }

  // Returns u'Au over one element, and may subtract A u from z.
  ROUTINE Real apply(int e, Array field, bool subtract) const {
    const Element own = element(e);
    const Real stretch[2] = {1 / own.hx, 1 / own.hy};
    Real u[Q][Q][TERMS], highest[UNKNOWNS], energy = {};
    terms(own, field, u, highest);
    for (int i = 0; i < q(); ++i)
      for (int j = 0; j < q(); ++j) {
        const Point at = point(own, i, j);
        Real strain[STRAINS], stress[STRAINS];
        strains(at, u[i][j], strain), stresses(at, strain, stress), forces(at, stress, u[i][j]);
        for (int k = 0; k < STRAINS; ++k) energy = mad(strain[k], stress[k], energy);
      }
    for (int f = 0; f < UNKNOWNS; ++f) {
      const Real spring = springs(e)[f] * highest[f];
      energy = mad(spring, highest[f], energy);
      for (int a = 0; a < (subtract ? n() : 0); ++a) {
        Real v[Q], s[Q];
        for (int j = 0; j < q(); ++j) {
          Real plain = {}, dx = {}, dy = {};
          for (int i = 0; i < q(); ++i) {
            if (f >= TURNS) plain = mad(value[i * n() + a], u[i][j][T1 + f - TURNS], plain);
            dx = mad(slope[i * n() + a], u[i][j][2 * f], dx), dy = mad(value[i * n() + a], u[i][j][2 * f + 1], dy);
          }
          v[j] = mad(dx, stretch[0], plain), s[j] = dy * stretch[1];
        }
        for (int b = 0; b < n(); ++b) {
          Real sum = (top[a] * top[b]) * spring;
          for (int j = 0; j < q(); ++j) sum = mad(value[j * n() + b], v[j], mad(slope[j * n() + b], s[j], sum));
          z[UNKNOWNS * own.node[a * n() + b] + f] -= sum;
        }
      }
    }
    return energy;
  }

  // A diaphragm resists the transverse shear along it. This adds that of one side of an element to the matrix, or does
  // what `apply` does. The side runs along `axis`.
  ROUTINE Real diaphragm(int e, int axis, bool to_matrix, Array field, bool subtract) const {
    const Real stiffness = group.in(RIM) * shear;
    Real energy = {};
    if ((axis ? e / ny != nx - 1 : e % ny != ny - 1) || !any(stiffness > 0)) return energy;
    const Element own = element(e);
    const Real length = axis ? own.hy : own.hx;
    const int first = axis ? q() * n() : q(), step = axis ? 1 : n(), m = n() * n();
    for (int i = 0; i < q(); ++i) {
      const Real zx = -k1 * mad(axis ? 1 : points[i], own.hx, own.x),
                 zy = -k2 * mad(axis ? points[i] : 1, own.hy, own.y);
      const Real normal = 1 / (length * root(mad(zx, zx, mad(zy, zy, spread(1))))),
                 weight = weights[i] * length * stiffness;
      Real b[N][UNKNOWNS], strain = {};
      for (int a = 0; a < n(); ++a) {
        b[a][2] = slope[i * n() + a] * normal, b[a][0] = -zx * b[a][2], b[a][1] = -zy * b[a][2];
        b[a][TURNS + axis] = spread(value[i * n() + a]), b[a][TURNS + 1 - axis] = spread(0);
        for (int f = 0; f < (to_matrix ? 0 : UNKNOWNS); ++f)
          strain = mad(b[a][f], field[UNKNOWNS * own.node[first + a * step] + f], strain);
      }
      energy = mad(weight * strain, strain, energy);
      for (int a = 0; a < n(); ++a)
        for (int f = 0; f < UNKNOWNS; ++f) {
          if (subtract) z[UNKNOWNS * own.node[first + a * step] + f] -= weight * strain * b[a][f];
          for (int c = 0; c < (to_matrix ? a + 1 : 0); ++c) {
            const int to = origins[((long long)e * m + first + a * step) * m + first + c * step];
            for (int g = 0; g < (c < a ? UNKNOWNS : f + 1); ++g)
              factor[to < 0 ? ~to + UNKNOWNS * g + f : to + UNKNOWNS * f + g] += weight * b[a][f] * b[c][g];
          }
        }
    }
    return energy;
  }

  // The rim of the patch is a line of the grid.
  ROUTINE void load(int e) const {
    const Element own = element(e);
    const Real inside =
        larger(mad(0.5, own.hx, own.x), mad(0.5, own.hy, own.y)) < group.in(PATCH) ? group.in(ON_PATCH) : spread(0);
    const Real force = (inside + group.in(ON_PLAN)) * own.hx * own.hy;
    double share[N] = {};
    for (int a = 0; a < n(); ++a)
      for (int i = 0; i < q(); ++i) share[a] += weights[i] * value[i * n() + a];
    for (int k = 0; k < n() * n(); ++k) z[UNKNOWNS * own.node[k] + 2] -= (share[k / n()] * share[k % n()]) * force;
  }

  INLINE Real least_scale(int) const { return spread(0); }

  // The four steps that pcg.h asks for. The first reduce also builds the preconditioner.
  ROUTINE void reduce(bool start, Real* rz) const {
    SHARED(i, 0, sparse.unknowns) z[i] = spread(0);
    if (start) SHARED(i, 0, sparse.entries) factor[i] = spread(0);
    group.wait();
    for (int colour = 0; colour < COLOURS; ++colour) {  // elements of one colour share no node
      const int across = (ny + 1 - colour % 2) / 2, along = (nx + 1 - colour / 2) / 2;
      SHARED(k, 0, along * across) {
        const int e = (2 * (k / across) + colour / 2) * ny + 2 * (k % across) + colour % 2;
        load(e);
        if (start)
          assemble(e);
        else
          apply(e, x, true);
        for (int axis = 0; axis < 2; ++axis) diaphragm(e, axis, start, x, !start);
      }
      group.wait();
    }
    Real energy = {};
    SHARED(k, 0, 1) {
      if (start) sparse.factor(factor, held);
      energy = sparse.forward(factor, z);
    }
    *rz = group.sum(energy);
  }

  ROUTINE void direct(const Real* beta, bool fresh) const {
    SHARED(k, 0, 1) sparse.backward(factor, z);
    group.wait();
    SHARED(i, 0, sparse.unknowns) p[i] = fresh ? z[i] : mad(*beta, p[i], z[i]);
    group.wait();
  }

  INLINE void curvature(Real* energy) const {
    Real own = {};
    SHARED(e, 0, nx * ny)
    own += apply(e, p, false) + diaphragm(e, 0, false, p, false) + diaphragm(e, 1, false, p, false);
    *energy = group.sum(own);
  }

  INLINE void advance(const Real* alpha, bool start) const {
    SHARED(i, 0, sparse.unknowns) x[i] = start ? p[i] : *alpha != 0 ? mad(*alpha, p[i], x[i]) : x[i];
    group.wait();
  }

  INLINE void run() {
    const Convergence reached = pcg<1>(group, *this, TOLERANCE);
    if (group.member) return;
    const Element own = element(0);
    Real u[Q][Q][TERMS], highest[UNKNOWNS], strain[STRAINS], sums[4] = {};
    terms(own, x, u, highest);
    for (int i = 0; i < q(); ++i)
      for (int j = 0; j < q(); ++j) {
        strains(point(own, i, j), u[i][j], strain);
        for (int k = 0; k < 4; ++k) sums[k] = mad(apex[i] * apex[j], strain[k + k / 2], sums[k]);
      }
    for (int k = 0; k < 4; ++k) group.out(STRETCH + k, sums[k]);
    group.out(UZ, x[UNKNOWNS * place[0] + 2]), group.out(STEPS, reached.steps), group.out(RESIDUAL, reached.residual);
    Real largest = {};
    for (int node = 0; node < sparse.count; ++node) largest = larger(largest, magnitude(x[UNKNOWNS * node + 2]));
    group.out(LARGEST_UZ, largest);
    for (int node = 0; node < (fields ? sparse.count : 0); ++node)
      for (int f = 0; f < TURNS; ++f) group.out(OUTPUTS + TURNS * node + f, x[UNKNOWNS * place[node] + f]);
  }
};

}  // namespace panel

KERNEL(solve_panels, panel::Quarter)
