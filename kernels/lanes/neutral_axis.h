// The shear stress where the neutral axis crosses the sample lines of the elements. engine/section/neutral_axis.py is
// its twin.

// The axis is moved by this much, so that round-off never decides whether it crosses a line that runs along it.
constexpr double BELOW_AXIS = 1e-11;
constexpr int ROOT_STEPS = 3;

template <int P>
struct NeutralAxis {
  static constexpr int N = Square<P>::N, M = Square<P>::M;
  static constexpr double FAR = 1e30;
  // The largest stress; and the two crossings of the outline that lie furthest left, with their stresses.
  Real largest = {}, first_x = spread(FAR), second_x = spread(FAR), first = {}, second = {};

  // `level` is the distance from the axis. Bit k of `surface` says that side k is on the outline.
  ROUTINE void read(const Square<P>& square, const Real* level, const Real* x, const Real* tx, const Real* ty,
                    int surface) {
    const int n = square.n(), s = square.s();
    Real low = level[0], high = level[0];
    for (int q = 1; q < square.m(); ++q) low = smaller(low, level[q]), high = larger(high, level[q]);
    const Real margin = 0.5 * (high - low);  // an element reaches past its Gauss points
    const Mask near = (low <= margin) & (high >= -margin);
    if (!any(near)) return;
    for (int along_xi = 0; along_xi < 2; ++along_xi)
      for (int line = 0; line < s; ++line) {
        const int side = line == 0 ? (along_xi ? 0 : 3) : line == s - 1 ? (along_xi ? 2 : 1) : 4;
        Real f[N], basis[N];
        square.on_line(level, along_xi, line, f);
        Real after = square.dot(square.sample, f);
        for (int k = 1; k < s; ++k) {
          Real fa = after, fb = after = square.dot(square.sample + k * n, f);
          const Mask cut = near & ((fa > 0) != (fb > 0));
          if (!any(cut)) continue;
          Real a = spread((k - 1.0) / (s - 1)), b = spread(k / (s - 1.0));
          for (int step = 0; step < ROOT_STEPS; ++step) {  // false position
            const Real t = a + (b - a) * (fa / (fa - fb));
            square.interpolants(t, basis);
            const Real ft = at(n, basis, f);
            const Mask like_a = (ft > 0) == (fa > 0);
            a = like_a ? t : a, fa = like_a ? ft : fa, b = like_a ? b : t, fb = like_a ? fb : ft;
          }
          Real along[N];
          square.on_line(tx, along_xi, line, along);
          const Real u = at(n, basis, along);
          square.on_line(ty, along_xi, line, along);
          const Real v = at(n, basis, along), stress = root(mad(u, u, v * v));
          largest = cut ? larger(largest, stress) : largest;
          if (surface >> side & 1) {
            square.on_line(x, along_xi, line, along);
            note(cut ? at(n, basis, along) : spread(FAR), stress);
          }
        }
      }
  }

  INLINE static Real at(int n, const Real* basis, const Real* values) {
    Real sum = {};
    for (int i = 0; i < n; ++i) sum = mad(basis[i], values[i], sum);
    return sum;
  }

  INLINE void note(Real x, Real stress) {
    const Mask leads = x < first_x, follows = x < second_x;
    second_x = leads ? first_x : follows ? x : second_x, second = leads ? first : follows ? stress : second;
    first_x = leads ? x : first_x, first = leads ? stress : first;
  }

  // Join the team's findings. A wall that runs through the middle of a symmetric section has two like faces.
  INLINE void finish(const Group& group) {
    largest = group.most(largest);
    const Real leftmost = group.least(first_x);
    const Mask mine = first_x == leftmost;
    const Real next_x = mine ? second_x : first_x, next = mine ? second : first;
    first = group.most(mine ? first : spread(0)), second_x = group.least(next_x);
    second = group.most(next_x == second_x ? next : spread(0));
    first = leftmost < FAR ? first : not_a_number(), second = second_x < FAR ? second : first;
  }
};
