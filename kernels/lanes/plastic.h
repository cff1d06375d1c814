// The perimeter and the plastic moduli, from the sides that bound each material. engine/section/plastic.py is its twin.
//
// A side is a chain of 2 P chords, run with its material on the left. Every other point gives a chain with four times
// the error, and the two are extrapolated.

constexpr int HALVINGS = 18;

struct Chains {
  Array points;  // for each side: x, then y, at s points; then its weight on E
  int count, s;

  INLINE Array of(int side) const { return points + (long long)side * (2 * s + 1); }

  // Where coordinate `axis` is under c: the weighted area or, with MOMENT, the weighted integral of c less that
  // coordinate.
  template <bool MOMENT>
  ROUTINE Real under(const Group& group, int axis, Real c, int step) const {
    Real total = {};
    SHARED(side, 0, count) {
      const Array across = of(side) + (1 - axis) * s, along = of(side) + axis * s;
      Real sum = {};
      for (int k = 0; k + step < s; k += step) {
        const Real a = c - along[k], b = c - along[k + step], low = smaller(a, b), high = larger(a, b);
        const Real u = larger(low, spread(0)), v = larger(high, spread(0));
        const Mask cut = (low < 0) & (high > 0);
        Real run = across[k + step] - across[k];
        if (any(cut)) run = cut ? run * high / (high - low) : run;
        sum = mad(run, MOMENT ? mad(u, u + v, v * v) * (1.0 / 6) : (u + v) * 0.5, sum);
      }
      total = mad(of(side)[2 * s], sum, total);
    }
    return group.sum(axis ? total : -total);
  }

  // About the line that halves `area`, where the meshed part is one of `copies`. The modulus is stationary in that
  // line.
  INLINE Real modulus(const Group& group, int axis, bool mirrored, double copies, Real area, Real low,
                      Real high) const {
    for (int k = 0; k < (mirrored ? 0 : HALVINGS); ++k) {
      const Real middle = 0.5 * (low + high);
      const Mask short_of = copies * under<false>(group, axis, middle, 2) < 0.5 * area;
      low = short_of ? middle : low, high = short_of ? high : middle;
    }
    const Real c = mirrored ? spread(0) : 0.5 * (low + high);
    const Real below = (4 * under<true>(group, axis, c, 1) - under<true>(group, axis, c, 2)) * (copies / 3);
    return mirrored ? below : 2 * below - c * area;
  }

  INLINE Real length(int side) const {
    const Array x = of(side), y = x + s;
    Real sums[2] = {};
    for (int step = 1; step <= 2; ++step)
      for (int k = 0; k + step < s; k += step) {
        const Real dx = x[k + step] - x[k], dy = y[k + step] - y[k];
        sums[step - 1] += root(mad(dx, dx, dy * dy));
      }
    return (4 * sums[0] - sums[1]) / 3;
  }
};
