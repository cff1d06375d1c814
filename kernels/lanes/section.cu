// A section from its dimensions to its outputs: nodes, solve, integrals and stresses.
#include "lanes.h"
#include "pcg.h"
#include "sparse.h"
#include "square.h"
#include "placement.h"
#include "flexure.h"
#include "neutral_axis.h"
#include "peaks.h"
#include "plastic.h"

// As OUTPUTS in section.py. Two stresses for each set of loads follow, and then the stresses at the Gauss points.
enum Output {
  AREA,
  XC,
  YC,
  IX,
  IY,
  IXY,
  TORSION,
  WARPING,
  XS,
  YS,
  GAS,
  GAS_X,
  COWPER,
  CHORD,
  COUPLING,
  CUBIC_X,
  CUBIC_Y,
  TAU_MID,
  TAU_OUTER,
  TAU_INNER,
  TAU_MAX,
  TAU_ACROSS,
  TAU_TWIST,
  TRIMMED,
  PERIMETER,
  PLASTIC_X,
  PLASTIC_Y,
  UPRIGHT,
  STEPS,
  RESIDUAL,
  OUTPUTS
};
// BRIEF leaves out what the error estimate does not use.
enum Detail { BRIEF, FULL, FIELDS };
enum Load { AXIAL, MOMENT_X, MOMENT_Y, SHEAR_Y, SHEAR_X, TORQUE, LOADS };
constexpr double TOLERANCE = 1e-10;

template <int P>
struct Section {
  static constexpr int N = Square<P>::N, M = Square<P>::M, S = Square<P>::S;
  typedef typename Flexure<P>::Frame Frame;
  Flexure<P> own;
  const Group& group;
  const Square<P>& square;
  const int* sides;  // 4 element + side
  const int* off_outline;  // for each element, as peaks.h reads it
  Chains chains;
  // J, and the constant and the slopes of the part of the torsional warping that would carry a force or a moment.
  Real torsion, plane[3];

  INLINE Section(const Batch& b, const Group& g, Reader plan, Arena work)
      : own(b, g, plan, work), group(g), square(own.square) {
    sides = plan.array(), off_outline = plan.array();
    chains = {work.next, sides[-1], square.s()};
  }

  INLINE void put(int output, Real value) const {
    if (group.member == 0) group.out(output, value);
  }

  // The stress (a, b) and the warping u of problem k.
  ROUTINE void stress(int e, const Frame& f, int k, Real* u, Real* a, Real* b) const {
    const Real first = own.at_points(own.x + k * own.nodes, e, u);
    own.imposed(f, k, a, b), own.add_gradient(f, u, a, b);
    for (int q = 0; q < square.m(); ++q) u[q] += first, a[q] *= f.g, b[q] *= f.g;
  }

  // The squared peak of each problem's stress so far, and what it would be if concave sides were not trimmed.
  struct Peaks {
    Real trimmed[PROBLEMS] = {}, untrimmed[PROBLEMS] = {};
  };

  // Raise the peaks by the stresses (a, b) of element e. Torsion peaks on the outline, or where two materials meet.
  // The shear along x is read only to see that it has settled, for which the outline or the mean is enough.
  ROUTINE void read_peaks(int e, const Frame& f, const Real (*a)[M], const Real (*b)[M], Peaks& peaks) const {
    const bool one_material = own.first_load == MATERIALS + 2;
    for (int k = 0; k < (one_material ? 1 : PROBLEMS); k += 2)
      peaks.trimmed[k] = larger(peaks.trimmed[k], peak_inside(square, a[k], b[k], off_outline[e]));
    for (int side = 0; side < 4; ++side) {
      if (!(own.surface[e] >> side & 1)) continue;
      const FreeSide<P> free_side(square, f, side);
      for (int k = 0; k < PROBLEMS; ++k) {
        Real squares[S];
        peaks.untrimmed[k] = larger(peaks.untrimmed[k], free_side.read(a[k], b[k], squares));
        peaks.trimmed[k] = larger(peaks.trimmed[k], top_of_curve(squares, square.s()));
        if (k != 1 && any(free_side.is_point)) {
          const Real at_corner = peak_inside(square, a[k], b[k], EVERY_ZONE);
          peaks.trimmed[k] = free_side.is_point ? larger(peaks.trimmed[k], at_corner) : peaks.trimmed[k];
        }
      }
    }
  }

  // Put out the three peaks, and the largest share that trimming took off one of them.
  ROUTINE void put_peaks(const Peaks& peaks, Real on_neutral_axis) const {
    const Real least[PROBLEMS] = {on_neutral_axis, 1 / own.area, spread(0)};
    Real share = {};
    for (int k = 0; k < PROBLEMS; ++k) {
      const Real peak = larger(root(group.most(peaks.trimmed[k])), least[k]);
      put(TAU_MAX + k, peak);
      share = larger(share, root(group.most(peaks.untrimmed[k])) / peak - 1);
    }
    put(TRIMMED, share);
  }

  ROUTINE void integrate() {
    enum { ENERGY, CROSS = 3, TURN, PHI_X = 6, PHI_Y, OMEGA, OMEGA_X, OMEGA_Y, CUBE_X, CUBE_Y, SUMS };
    const int m = square.m();
    const Real px = own.slope_x[0], py = own.slope_y[0], norm = 1 / root(mad(px, px, py * py));
    Real total[SUMS] = {};
    Peaks peaks;
    NeutralAxis<P> axis;
    SHARED(e, 0, own.elements) {
      Frame f;
      Real u[M], a[PROBLEMS][M], b[PROBLEMS][M], sum[SUMS] = {};
      own.load_frame(e, f);
      stress(e, f, 0, u, a[0], b[0]);
      for (int q = 0; q < m; ++q) {
        const Real wx = f.w[q] * f.x[q], wy = f.w[q] * f.y[q], square_radius = mad(f.x[q], f.x[q], f.y[q] * f.y[q]);
        sum[ENERGY] = mad(f.w[q], mad(a[0][q], a[0][q], b[0][q] * b[0][q]), sum[ENERGY]);
        sum[TURN] = mad(wx, b[0][q], mad(-wy, a[0][q], sum[TURN]));
        sum[PHI_X] = mad(wx, u[q], sum[PHI_X]), sum[PHI_Y] = mad(wy, u[q], sum[PHI_Y]);
        sum[CUBE_X] = mad(wy, square_radius, sum[CUBE_X]), sum[CUBE_Y] = mad(wx, square_radius, sum[CUBE_Y]);
        u[q] = mad(px * norm, f.x[q], py * norm * f.y[q]) + BELOW_AXIS;
      }
      axis.read(square, u, f.x, a[0], b[0], own.surface[e]);
      if (own.detail == FIELDS)
        for (int q = 0; q < m; ++q) {
          const long long at = OUTPUTS + 2 * own.load_sets + 2 * ((long long)e * m + q);
          group.out(at, a[0][q]), group.out(at + 1, b[0][q]);
        }
      stress(e, f, 1, u, a[1], b[1]);
      for (int q = 0; q < m; ++q) {
        sum[ENERGY + 1] = mad(f.w[q], mad(a[1][q], a[1][q], b[1][q] * b[1][q]), sum[ENERGY + 1]);
        sum[CROSS] = mad(f.w[q], mad(a[0][q], a[1][q], b[0][q] * b[1][q]), sum[CROSS]);
        sum[TURN + 1] = mad(f.w[q], mad(f.x[q], b[1][q], -f.y[q] * a[1][q]), sum[TURN + 1]);
      }
      // J comes from the stresses: as a polar moment less a correction it would lose its digits in thin walls.
      stress(e, f, 2, u, a[2], b[2]);
      for (int q = 0; q < m; ++q) {
        const Real omega = f.w[q] * u[q];
        sum[ENERGY + 2] = mad(f.w[q], mad(a[2][q], a[2][q], b[2][q] * b[2][q]), sum[ENERGY + 2]);
        sum[OMEGA] += omega, sum[OMEGA_X] = mad(omega, f.x[q], sum[OMEGA_X]),
                             sum[OMEGA_Y] = mad(omega, f.y[q], sum[OMEGA_Y]);
      }
      read_peaks(e, f, a, b, peaks);
      const Real compliance = 1 / f.g;
      for (int k = 0; k < SUMS; ++k)
        total[k] = mad(k < TURN ? compliance : k < PHI_X ? spread(1) : f.e, sum[k], total[k]);
    }
    for (int k = 0; k < SUMS; ++k) total[k] = own.whole(total[k]);
    axis.finish(group);
    const bool mirror_x = own.mirror_x, mirror_y = own.mirror_y;
    const Real zero = {}, with_y = mirror_x ? zero : total[OMEGA_Y], with_x = mirror_y ? zero : total[OMEGA_X];
    torsion = total[ENERGY + 2], plane[0] = mirror_x || mirror_y ? zero : total[OMEGA] / own.area;
    plane[1] = mad(with_y, px, with_x * own.slope_x[1]), plane[2] = mad(with_y, py, with_x * own.slope_y[1]);
    const Real mean_imposed = own.poisson * (px * own.ixy - 0.5 * py * (own.iy - own.ix)) / own.area;
    put(TORSION, torsion), put(GAS, 1 / total[ENERGY]), put(GAS_X, 1 / total[ENERGY + 1]);
    put(COUPLING, mirror_x || mirror_y ? zero : total[CROSS]);
    put(XS, mirror_x ? zero : own.xc + total[TURN]), put(YS, mirror_y ? zero : own.yc - total[TURN + 1]);
    put(COWPER, 1 / (px * total[PHI_X] + py * total[PHI_Y] + mean_imposed));
    put(CUBIC_X, mirror_y ? zero : total[CUBE_X]), put(CUBIC_Y, mirror_x ? zero : total[CUBE_Y]);
    put(TAU_MID, axis.largest), put(TAU_OUTER, axis.first), put(TAU_INNER, axis.second);
    put_peaks(peaks, axis.largest);
  }

  // Iw is that of the warping with no axial force and no bending moment, so it does not depend on nu.
  // The chord's shear angle is phi over y at the vertex nearest its foot, plus the imposed strain there.
  ROUTINE void warping_and_chord() const {
    const int n = square.n(), m = square.m();
    const Real foot_x = group.in(CHORD_X) - own.xc, foot_y = group.in(CHORD_Y) - own.yc;
    Real total = {}, nearest = spread(1e30), phi = {};
    SHARED(e, 0, own.elements) {
      Frame f;
      Real u[M], sum = {};
      own.load_frame(e, f);
      const Real offset = own.at_points(own.x + 2 * own.nodes, e, u) - plane[0];
      for (int q = 0; q < m; ++q) {
        const Real omega = u[q] + offset - mad(plane[1], f.x[q], plane[2] * f.y[q]);
        sum = mad(f.w[q] * omega, omega, sum);
      }
      total = mad(f.e, sum, total);
      for (int i = 0; i < 2 * own.mirror_y; ++i) {
        Real x[N], y[N];
        square.on_line(f.x, false, i * (square.s() - 1), x), square.on_line(f.y, false, i * (square.s() - 1), y);
        for (int j = 0; j < 2; ++j) {
          const double* end = square.sample + j * (square.s() - 1) * n;
          const Real dx = square.dot(end, x) - foot_x, dy = square.dot(end, y) - foot_y,
                     distance = mad(dx, dx, dy * dy);
          phi = distance < nearest ? own.x[own.node[(long long)e * m + (i * n + j) * (n - 1)]] : phi;
          nearest = smaller(distance, nearest);
        }
      }
    }
    put(WARPING, own.whole(total));
    phi = group.most(nearest == group.least(nearest) ? phi : spread(-1e300));
    const Real imposed = -0.5 * own.poisson * own.slope_y[0] * (foot_x * foot_x - foot_y * foot_y);
    put(CHORD, own.mirror_y ? 1 / (phi / foot_y + imposed) : not_a_number());
  }

  ROUTINE void outline() const {
    const int n = square.n(), m = square.m(), s = square.s();
    Real perimeter = {}, low[2] = {}, high[2] = {};
    SHARED(k, 0, chains.count) {
      const int e = sides[k] / 4, side = sides[k] % 4;
      const Array points = own.points + 2LL * e * m, chain = chains.of(k);
      for (int axis = 0; axis < 2; ++axis) {
        Real u[M], line[N];
        for (int q = 0; q < m; ++q) u[q] = points[axis * m + q] - (axis ? own.yc : own.xc);
        square.on_line(u, side % 2 == 0, side == 0 || side == 3 ? 0 : s - 1, line);
        for (int i = 0; i < s; ++i) {
          const Real value = chain[axis * s + (side < 2 ? i : s - 1 - i)] = square.dot(square.sample + i * n, line);
          low[axis] = smaller(low[axis], value), high[axis] = larger(high[axis], value);
        }
      }
      // An element may run either way round. Its Jacobian at a Gauss point says which.
      Real x1 = {}, x2 = {}, y1 = {}, y2 = {};
      for (int i = 0; i < n; ++i) {
        x1 = mad(square.slope[i], points[i * n], x1), x2 = mad(square.slope[i], points[i], x2);
        y1 = mad(square.slope[i], points[m + i * n], y1), y2 = mad(square.slope[i], points[m + i], y2);
      }
      const Real weight = group.in(MATERIALS + 2 * own.material[e]);
      chain[2 * s] = x1 * y2 > x2 * y1 ? weight : -weight;
      if (own.surface[e] >> side & 1) perimeter += chains.length(k);
    }
    put(PERIMETER, own.whole(perimeter));
    for (int axis = 0; axis < 2; ++axis) {
      const Real from = group.least(low[axis]), to = group.most(high[axis]);
      const bool mirrored = axis ? own.mirror_y : own.mirror_x;
      put(axis ? PLASTIC_X : PLASTIC_Y, chains.modulus(group, axis, mirrored, own.copies(), own.area, from, to));
    }
  }

  // The largest normal and von Mises stresses under one set of loads.
  ROUTINE void combine(int set) const {
    Real load[LOADS], normal = {}, mises = {};
    for (int k = 0; k < LOADS; ++k) load[k] = group.in(own.first_load + set * LOADS + k);
    const Real per_x = load[MOMENT_X] * own.slope_x[0] - load[MOMENT_Y] * own.slope_x[1];
    const Real per_y = load[MOMENT_X] * own.slope_y[0] - load[MOMENT_Y] * own.slope_y[1];
    const Real shares[PROBLEMS] = {load[SHEAR_Y], load[SHEAR_X], load[TORQUE] / torsion};
    SHARED(e, 0, own.elements) {
      Frame f;
      Real u[M], a[M], b[M], tx[M], ty[M];
      own.load_frame(e, f);
      for (int q = 0; q < square.m(); ++q) tx[q] = ty[q] = spread(0);
      for (int k = 0; k < PROBLEMS; ++k) {
        stress(e, f, k, u, a, b);
        for (int q = 0; q < square.m(); ++q) tx[q] = mad(shares[k], a[q], tx[q]), ty[q] = mad(shares[k], b[q], ty[q]);
      }
      for (int q = 0; q < square.m(); ++q) u[q] = f.e * mad(per_x, f.x[q], mad(per_y, f.y[q], load[AXIAL] / own.area));
      Real anywhere = {};
      for (int line = 0; line < square.s(); ++line) {
        Real along[3][N];
        square.on_line(u, false, line, along[0]), square.on_line(tx, false, line, along[1]),
            square.on_line(ty, false, line, along[2]);
        for (int k = 0; k < square.s(); ++k) {
          const double* row = square.sample + k * square.n();
          const Real sigma = square.dot(row, along[0]), x = square.dot(row, along[1]), y = square.dot(row, along[2]);
          normal = larger(normal, sigma * sigma);
          const Real here = mad(sigma, sigma, 3 * mad(x, x, y * y));
          anywhere = larger(anywhere, here);
          if (is_off_outline(off_outline[e], line, k, square.s())) mises = larger(mises, here);
        }
      }
      for (int side = 0; side < 4; ++side) {
        if (!(own.surface[e] >> side & 1)) continue;
        const FreeSide<P> free_side(square, f, side);
        Real along[N], normal_squares[S], mises_squares[S];
        square.on_line(u, free_side.along_xi, free_side.line, along);
        free_side.read(tx, ty, mises_squares);
        for (int k = 0; k < square.s(); ++k) {
          const Real sigma = square.dot(square.sample + k * square.n(), along);
          normal_squares[k] = sigma * sigma;
          mises_squares[k] = mad(3.0, mises_squares[k], normal_squares[k]);
        }
        normal = larger(normal, top_of_curve(normal_squares, square.s()));
        mises = larger(mises, free_side.is_point ? anywhere : top_of_curve(mises_squares, square.s()));
      }
    }
    put(OUTPUTS + 2 * set, root(group.most(normal))), put(OUTPUTS + 2 * set + 1, root(group.most(mises)));
  }

  INLINE void run() {
    own.measure();
    const Convergence reached = pcg<PROBLEMS>(group, own, TOLERANCE);
    put(AREA, own.area), put(XC, own.xc), put(YC, own.yc), put(IX, own.ix), put(IY, own.iy), put(IXY, own.ixy);
    put(UPRIGHT, own.upright), put(STEPS, reached.steps), put(RESIDUAL, reached.residual);
    integrate(), warping_and_chord();
    if (own.detail != BRIEF) outline();
    for (int set = 0; set < own.load_sets; ++set) combine(set);
  }
};

KERNEL(solve_sections, Section)
