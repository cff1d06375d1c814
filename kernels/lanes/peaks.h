// The largest stress in an element, and along a free side of it. engine/section/peaks.py is the twin, and explains the
// method. Stresses come in at the Gauss points, and peaks go out squared.

// A side is concave if its ends point this many radians apart, turning away from the material.
constexpr double LEAST_TURN = 1e-3;
// A side is only a point if its squared length is under this share of the element's.
constexpr double NO_LENGTH = 1e-12;
constexpr int EVERY_ZONE = 511;

// Whether point (line, k) of the sample grid is off the outline. `off_outline` has a bit for each of the nine zones of
// an element: its corners, its sides and its inside.
INLINE bool is_off_outline(int off_outline, int line, int k, int samples) {
  const int along_xi = (line > 0) + (line == samples - 1), along_eta = (k > 0) + (k == samples - 1);
  return off_outline >> (3 * along_xi + along_eta) & 1;
}

// The largest of a^2 + b^2 at those points of the sample grid that are off the outline.
template <int P>
ROUTINE Real peak_inside(const Square<P>& square, const Real* a, const Real* b, int off_outline) {
  Real top = {};
  for (int line = 0; line < square.s(); ++line) {
    Real u[Square<P>::N], v[Square<P>::N];
    square.on_line(a, false, line, u), square.on_line(b, false, line, v);
    for (int k = 0; k < square.s(); ++k) {
      if (!is_off_outline(off_outline, line, k, square.s())) continue;
      const double* row = square.sample + k * square.n();
      const Real x = square.dot(row, u), y = square.dot(row, v);
      top = larger(top, mad(x, x, y * y));
    }
  }
  return top;
}

// The top of a smooth curve with these evenly spaced values, by a parabola round the highest of the inner ones.
INLINE Real top_of_curve(const Real* values, int count) {
  Real left = values[0], middle = values[1], right = values[2];
  for (int k = 2; k < count - 1; ++k) {
    const Mask higher = values[k] > middle;
    left = higher ? values[k - 1] : left;
    right = higher ? values[k + 1] : right;
    middle = higher ? values[k] : middle;
  }
  const Real slope = 0.5 * (right - left), bend = middle + middle - left - right;
  const Mask between = magnitude(slope) < bend;
  const Real top = between ? middle + 0.5 * slope * slope / bend : middle;
  return larger(top, larger(values[0], values[count - 1]));
}

// A side of an element that lies on the outline, where the shear stress runs along the side.
template <int P>
struct FreeSide {
  static constexpr int N = Square<P>::N, M = Square<P>::M, S = Square<P>::S;
  const Square<P>& square;
  const bool along_xi;
  const int line;
  // The element's tangent along the side's own coordinate, at the Gauss points; and one over its length on the side.
  Real tangent_x[M], tangent_y[M], inverse_length[N];
  Mask concave;
  Mask is_point;  // the centre of a fan at a sharp corner, whose elements are read whole

  ROUTINE FreeSide(const Square<P>& square_, const typename Flexure<P>::Frame& f, int side)
      : square(square_), along_xi(side % 2 == 0), line(side == 0 || side == 3 ? 0 : square.s() - 1) {
    const int n = square.n();
    // The tangent is square to the gradient of the other coordinate.
    const Real *normal_x = along_xi ? f.eta_x : f.xi_x, *normal_y = along_xi ? f.eta_y : f.xi_y;
    for (int i = 0, q = 0; i < n; ++i)
      for (int j = 0; j < n; ++j, ++q) {
        const Real jacobian = f.w[q] * (square.inverse_weights[i] * square.inverse_weights[j]);
        tangent_x[q] = jacobian * normal_y[q], tangent_y[q] = -jacobian * normal_x[q];
      }
    Real x[N], y[N];
    square.on_line(tangent_x, along_xi, line, x), square.on_line(tangent_y, along_xi, line, y);
    const int middle = n / 2 * (n + 1);
    const Real least = NO_LENGTH * mad(tangent_x[middle], tangent_x[middle], tangent_y[middle] * tangent_y[middle]);
    for (int i = 0; i < n; ++i) {
      const Real squared = mad(x[i], x[i], y[i] * y[i]);
      inverse_length[i] = squared > least ? 1 / root(squared) : spread(0);
    }
    is_point = inverse_length[n / 2] == 0;
    const Real turn = mad(x[0], y[n - 1], -y[0] * x[n - 1]) * inverse_length[0] * inverse_length[n - 1];
    const Mask anticlockwise = f.xi_x[middle] * f.eta_y[middle] > f.xi_y[middle] * f.eta_x[middle];
    const Real toward_material = (anticlockwise ? turn : -turn) * (side < 2 ? 1.0 : -1.0);
    concave = toward_material < -LEAST_TURN;
  }

  // Fill `squares` with the squared stress along the side at its sample points, from the element's stress (a, b).
  // Returns the larger of the two end values as they were before a concave side's were trimmed.
  ROUTINE Real read(const Real* a, const Real* b, Real* squares) const {
    const int n = square.n(), s = square.s();
    Real covariant[M], tau[N];
    for (int q = 0; q < square.m(); ++q) covariant[q] = mad(a[q], tangent_x[q], b[q] * tangent_y[q]);
    square.on_line(covariant, along_xi, line, tau);
    for (int i = 0; i < n; ++i) tau[i] *= inverse_length[i];
    for (int k = 0; k < s; ++k) {
      const Real value = square.dot(square.sample + k * n, tau);
      squares[k] = value * value;
    }
    const Real untrimmed = larger(squares[0], squares[s - 1]);
    for (int end = 0; end < 2; ++end) {
      const Real value = square.dot(square.near_ends + end * n, tau);
      Real& own = squares[end * (s - 1)];
      own = concave ? smaller(own, value * value) : own;
    }
    return untrimmed;
  }
};
