// One harmonic of a shell of revolution in each lane, on ring elements. engine/shell/rings.py is its twin, and has the
// strains. An item is a harmonic; the harmonics of one case share a row of the table.
#include "lanes.h"
#include "pcg.h"

namespace rings {

// The columns of a case. Its element edges follow, and then its harmonics.
enum Column { CURVATURE, THICKNESS, POISSON, PATCH, END_IS_FREE, EDGES = END_IS_FREE + 5 };
// With fields, the three displacements of each node follow.
enum Output { DEFLECTION, STEPS, RESIDUAL, OUTPUTS };
enum Unknown { RADIAL, HOOP, AXIAL, TILT, TWIST, UNKNOWNS };
constexpr int STRAINS = 8;
constexpr double TOLERANCE = 1e-9, SHEAR_FACTOR = 5.0 / 6;

template <int P>
struct Meridian {
  static constexpr int N = (P ? P : HIGHEST_ORDER) + 1;
  // At a Gauss point: the weight, 1 / element length, 1 / radius, and the sine and cosine of the normal's tilt.
  struct Station {
    Real w, stretch, inverse, sin, cos;
  };

  const Group& group;
  int order, elements, fields;
  const double *points, *weights, *value, *slope;  // the last two are (point, node)
  // `factor` has a lower triangle for each element, whose last node is eliminated with the next.
  Array stations, factor, x, z, p;
  Real k1, nu, harmonic, membrane, bending, shear, tie;

  INLINE Meridian(const Batch& b, const Group& g, Reader plan, Arena work) : group(g), order(b.plans[0]) {
    elements = plan.number(), fields = b.plans[2];
    points = b.basis, weights = points + gauss(), value = weights + gauss(), slope = value + gauss() * (gauss() + 1);
    stations = work.take(5 * elements * gauss()), factor = work.take((long long)elements * triangle(size()));
    x = work.take(count()), z = work.take(count()), p = work.take(count());
    k1 = group.in(CURVATURE), nu = group.in(POISSON), harmonic = group.in_by_part(b.plans[1]);
    const Real t = group.in(THICKNESS);
    membrane = t / (1 - nu * nu), bending = membrane * t * t / 12, shear = SHEAR_FACTOR * t / (2 + 2 * nu);
    const Real arc = group.in(EDGES + elements), tilt = k1 * arc;
    const Real diaphragm = group.in(END_IS_FREE + AXIAL) * (1 - group.in(END_IS_FREE + TWIST));
    tie = diaphragm * harmonic * tilt * sinc(tilt) / radius_at(arc);
  }
  INLINE Real radius_at(Real s) const {
    const Real tilt = k1 * s, half = sinc(0.5 * tilt);
    return 1 - 0.5 * tilt * s * half * half;
  }
  INLINE int gauss() const { return order_within<P>(order); }
  INLINE int step() const { return UNKNOWNS * gauss(); }
  INLINE int size() const { return step() + UNKNOWNS; }
  INLINE int count() const { return elements * step() + UNKNOWNS; }
  INLINE static int triangle(int n) { return n * (n + 1) / 2; }

  INLINE void place() const {
    for (int e = 0; e < elements; ++e) {
      const Real start = group.in(EDGES + e), length = group.in(EDGES + e + 1) - start;
      for (int q = 0; q < gauss(); ++q) {
        const Real s = mad(points[q], length, start), tilt = k1 * s, radius = radius_at(s);
        const Array own = stations + 5 * (e * gauss() + q);
        own[0] = weights[q] * length * radius, own[1] = 1 / length, own[2] = 1 / radius;
        own[3] = tilt * sinc(tilt), own[4] = cosine(tilt);
      }
    }
  }
  INLINE Station station(int e, int q) const {
    const Array own = stations + 5 * (e * gauss() + q);
    return {own[0], own[1], own[2], own[3], own[4]};
  }

  // From the five unknowns u and their slopes d along the element.
  INLINE void strains(const Station& at, const Real* u, const Real* d, Real* e) const {
    const Real across = mad(harmonic, u[RADIAL], u[HOOP]), turned = harmonic * u[AXIAL], dv = at.stretch * d[HOOP];
    const Real slide = mad(at.sin, across, -at.cos * turned) * at.inverse;
    e[0] = at.stretch * mad(at.cos, d[AXIAL], -at.sin * d[RADIAL]);
    e[1] = mad(harmonic, u[HOOP], u[RADIAL]) * at.inverse;
    e[2] = dv + slide;
    e[3] = at.stretch * d[TILT];
    e[4] = mad(harmonic, u[TWIST], -at.sin * u[TILT]) * at.inverse;
    e[5] =
        mad(at.stretch, d[TWIST], mad(mad(at.sin, u[TWIST], -harmonic * u[TILT]), at.inverse, skew(at) * (dv - slide)));
    e[6] = mad(at.stretch, mad(at.cos, d[RADIAL], at.sin * d[AXIAL]), u[TILT]);
    e[7] = mad(-mad(at.cos, across, at.sin * turned), at.inverse, u[TWIST]);
  }
  INLINE Real skew(const Station& at) const { return 0.5 * mad(at.cos, at.inverse, -k1); }

  INLINE void stresses(const Station& at, const Real* e, Real* s) const {
    for (int k = 0; k < 6; k += 3) {
      const Real c = at.w * (k ? bending : membrane);
      s[k] = c * mad(nu, e[k + 1], e[k]), s[k + 1] = c * mad(nu, e[k], e[k + 1]),
      s[k + 2] = c * (0.5 - 0.5 * nu) * e[k + 2];
    }
    s[6] = at.w * shear * e[6], s[7] = at.w * shear * e[7];
  }

  // The transpose of `strains`.
  INLINE void forces(const Station& at, const Real* s, Real* u, Real* d) const {
    const Real slide = mad(-skew(at), s[5], s[2]) * at.inverse, hoop = s[1] * at.inverse, out = s[7] * at.inverse;
    const Real across = mad(at.sin, slide, -at.cos * out);
    u[RADIAL] = mad(harmonic, across, hoop), u[HOOP] = mad(harmonic, hoop, across);
    u[AXIAL] = -harmonic * mad(at.cos, slide, at.sin * out);
    u[TILT] = mad(-mad(at.sin, s[4], harmonic * s[5]), at.inverse, s[6]);
    u[TWIST] = mad(mad(harmonic, s[4], at.sin * s[5]), at.inverse, s[7]);
    d[RADIAL] = at.stretch * mad(at.cos, s[6], -at.sin * s[0]), d[HOOP] = at.stretch * mad(skew(at), s[5], s[2]);
    d[AXIAL] = at.stretch * mad(at.cos, s[0], at.sin * s[6]), d[TILT] = at.stretch * s[3], d[TWIST] = at.stretch * s[5];
  }

  ROUTINE void stiffness(int e, Array k) const {
    const int n = gauss() + 1;
    // At each point, the stiffness against u and d: column j is the force of a unit value of the jth of them.
    Real point[N - 1][2 * UNKNOWNS][2 * UNKNOWNS];
    for (int q = 0; q < gauss(); ++q) {
      const Station at = station(e, q);
      for (int j = 0; j < 2 * UNKNOWNS; ++j) {
        Real unit[2 * UNKNOWNS], strain[STRAINS], stress[STRAINS];
        for (int i = 0; i < 2 * UNKNOWNS; ++i) unit[i] = spread(i == j);
        strains(at, unit, unit + UNKNOWNS, strain), stresses(at, strain, stress);
        forces(at, stress, point[q][j], point[q][j] + UNKNOWNS);
      }
    }
    for (int a = 0; a < n; ++a)
      for (int i = 0; i < UNKNOWNS; ++i)
        for (int j = 0; j < UNKNOWNS; ++j) {
          Real with_u[N - 1], with_d[N - 1];
          for (int q = 0; q < gauss(); ++q) {
            const Real *of_u = point[q][i], *of_d = point[q][UNKNOWNS + i];
            with_u[q] = mad(value[q * n + a], of_u[j], slope[q * n + a] * of_d[j]);
            with_d[q] = mad(value[q * n + a], of_u[UNKNOWNS + j], slope[q * n + a] * of_d[UNKNOWNS + j]);
          }
          for (int b = 0; b < a + (j <= i); ++b) {
            Real first = {}, second = {};
            for (int q = 0; q < gauss(); ++q)
              first = mad(value[q * n + b], with_u[q], first), second = mad(slope[q * n + b], with_d[q], second);
            k[triangle(UNKNOWNS * a + i) + UNKNOWNS * b + j] = first + second;
          }
        }
  }

  // A diaphragm stops the transverse shear along it, so the end's twist is `tie` times its axial displacement. The
  // twist is held in the factor, and its stiffness, like its force in `reduce`, goes to the axial unknown.
  INLINE void tie_twist(Array k) const {
    const int axial = step() + AXIAL, tilt = step() + TILT, twist = step() + TWIST;
    const Array from = k + triangle(twist), to = k + triangle(axial);
    for (int j = 0; j < axial; ++j) to[j] = mad(tie, from[j], to[j]);
    to[axial] = mad(tie, mad(tie, from[twist], 2 * from[axial]), to[axial]);
    k[triangle(tilt) + axial] = mad(tie, from[tilt], k[triangle(tilt) + axial]);
  }

  // The unknowns that an element eliminates: the last takes its far node too.
  INLINE int pivots(int e) const { return e + 1 < elements ? step() : size(); }

  // L D L', five columns at a time. The diagonal holds 1/D, which is zero for an unknown that is held.
  ROUTINE void eliminate(int e, Array k) const {
    for (int c = 0; c < pivots(e); c += UNKNOWNS) {
      Real l[UNKNOWNS][UNKNOWNS] = {}, u[UNKNOWNS] = {};
      for (int i = 0; i < UNKNOWNS; ++i)
        for (int j = 0; j <= i; ++j) {
          Real sum = k[triangle(c + i) + c + j];
          for (int t = 0; t < j; ++t) sum = mad(u[t], l[j][t], sum);
          if (j < i)
            u[j] = -sum, l[i][j] = sum * l[j][j];
          else
            l[i][i] = is_free(e, c, i) > 0 ? inverse_pivot(sum) : spread(0);
          k[triangle(c + i) + c + j] = l[i][j];
        }
      for (int i = c + UNKNOWNS; i < size(); ++i) {
        const Array row = k + triangle(i);
        for (int j = 0; j < UNKNOWNS; ++j) {
          Real sum = row[c + j];
          for (int t = 0; t < j; ++t) sum = mad(u[t], l[j][t], sum);
          u[j] = -sum, row[c + j] = sum * l[j][j];
        }
        for (int j = c + UNKNOWNS; j <= i; ++j) {
          Real sum = row[j];
          for (int t = 0; t < UNKNOWNS; ++t) sum = mad(u[t], k[triangle(j) + c + t], sum);
          row[j] = sum;
        }
      }
    }
  }

  // Symmetry holds the first node, and the support the last. At n = 0 nothing loads the unknowns that go as a sine.
  INLINE Real is_free(int e, int column, int unknown) const {
    const Real own = column == step() ? group.in(END_IS_FREE + unknown)
                                      : spread(e || column || (unknown != AXIAL && unknown != TILT));
    return unknown == HOOP || unknown == TWIST ? own * harmonic : own;
  }

  INLINE Array factor_of(int e) const { return factor + (long long)e * triangle(size()); }

  // Returns u'Au over one element and, with `r`, subtracts A u from that.
  ROUTINE Real apply(int e, Array field, Array r, bool subtract) const {
    const int n = gauss() + 1;
    Real energy = {};
    for (int q = 0; q < gauss(); ++q) {
      const Station at = station(e, q);
      Real u[UNKNOWNS], d[UNKNOWNS], strain[STRAINS], stress[STRAINS];
      for (int i = 0; i < UNKNOWNS; ++i) {
        u[i] = field[i], d[i] = spread(0);
        for (int a = 1; a < n; ++a) {  // from differences, so that a slope keeps its digits
          const Real change = field[UNKNOWNS * a + i] - field[i];
          u[i] = mad(value[q * n + a], change, u[i]), d[i] = mad(slope[q * n + a], change, d[i]);
        }
      }
      strains(at, u, d, strain), stresses(at, strain, stress);
      for (int i = 0; i < STRAINS; ++i) energy = mad(strain[i], stress[i], energy);
      if (!subtract) continue;
      forces(at, stress, u, d);
      for (int a = 0; a < n; ++a)
        for (int i = 0; i < UNKNOWNS; ++i) r[UNKNOWNS * a + i] -= mad(value[q * n + a], u[i], slope[q * n + a] * d[i]);
    }
    return energy;
  }

  INLINE Real least_scale(int) const { return spread(0); }

  // The four steps that pcg.h asks for. The load is an outward one of unit total on |s| < patch/2, which is an edge.
  ROUTINE void reduce(bool start, Real* rz) const {
    const Real patch = group.in(PATCH);
    *rz = spread(0);
    if (group.member) return;
    for (int i = 0; i < count(); ++i) z[i] = spread(0);
    for (int e = 0; e < elements; ++e) {
      const Array k = factor_of(e), r = z + e * step();
      const Real end = group.in(EDGES + e + 1),
                 load = end < patch * (0.5 + 5e-10) ? (end - group.in(EDGES + e)) / patch : spread(0);
      if (any(load > 0))
        for (int q = 0; q < gauss(); ++q)
          for (int a = 0; a <= gauss(); ++a)
            r[UNKNOWNS * a] = mad(weights[q] * value[q * (gauss() + 1) + a], load, r[UNKNOWNS * a]);
      if (start) {
        stiffness(e, k);
        for (int i = 0; i < (e ? UNKNOWNS : 0); ++i)
          for (int j = 0; j <= i; ++j) k[triangle(i) + j] += factor_of(e - 1)[triangle(step() + i) + step() + j];
        if (e + 1 == elements) tie_twist(k);
        eliminate(e, k);
      } else {
        apply(e, x + e * step(), r, true);
      }
      if (e + 1 == elements) r[step() + AXIAL] = mad(tie, r[step() + TWIST], r[step() + AXIAL]);
      for (int j = 0; j < pivots(e); ++j) {
        const Real y = -r[j], scaled = r[j] * k[triangle(j) + j];
        for (int i = j + 1; i < size(); ++i) r[i] = mad(k[triangle(i) + j], y, r[i]);
        r[j] = scaled, *rz = mad(-y, scaled, *rz);
      }
    }
  }

  ROUTINE void direct(const Real* beta, bool fresh) const {
    if (group.member) return;
    for (int e = elements - 1; e >= 0; --e) {
      const Array k = factor_of(e), r = z + e * step();
      for (int i = size() - 1; i > 0; --i) {
        const Real known = -r[i];
        for (int j = 0, end = i < pivots(e) ? i : pivots(e); j < end; ++j) r[j] = mad(k[triangle(i) + j], known, r[j]);
      }
    }
    const Array end = z + elements * step();
    end[TWIST] = mad(tie, end[AXIAL], end[TWIST]);
    for (int i = 0; i < count(); ++i) p[i] = fresh ? z[i] : mad(*beta, p[i], z[i]);
  }

  INLINE void curvature(Real* energy) const {
    *energy = spread(0);
    for (int e = 0; e < (group.member ? 0 : elements); ++e) *energy += apply(e, p + e * step(), z, false);
  }

  INLINE void advance(const Real* alpha, bool start) const {
    for (int i = 0; i < (group.member ? 0 : count()); ++i)
      x[i] = start ? p[i] : *alpha != 0 ? mad(*alpha, p[i], x[i]) : x[i];
  }

  INLINE void run() {
    if (!group.member) place();
    const Convergence reached = pcg<1>(group, *this, TOLERANCE);
    if (group.member) return;
    group.out(DEFLECTION, x[RADIAL]), group.out(STEPS, reached.steps), group.out(RESIDUAL, reached.residual);
    for (int node = 0; node < (fields ? count() / UNKNOWNS : 0); ++node)
      for (int i = 0; i < 3; ++i) group.out(OUTPUTS + 3 * node + i, x[UNKNOWNS * node + i]);
  }
};

}  // namespace rings

KERNEL(solve_rings, rings::Meridian)
