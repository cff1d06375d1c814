// Where the nodes of an element lie. kernels/lanes/section.py describes the three kinds and their columns.

enum Placement { GIVEN, STRIP, BLENDED };
constexpr int PLACE_NUMBERS = 8;  // for each element

struct Point {
  Real x, y;
};

// How far the point a share s along an arc lies from its start, as a complex multiple of the chord.
INLINE Point arc_share(Real turn, double s) {
  if (!any(turn != 0)) return {spread(s), spread(0)};
  const Real length = s * sinc(turn * (s / 2)) / sinc(turn * 0.5), angle = turn * ((s - 1) / 2);
  return {length * cosine(angle), length * angle * sinc(angle)};
}

INLINE Point along_arc(Point start, Point end, Real turn, double s) {
  const Point share = arc_share(turn, s);
  const Real dx = end.x - start.x, dy = end.y - start.y;
  return {start.x + (dx * share.x - dy * share.y), start.y + (dx * share.y + dy * share.x)};
}

// `own` is the element's column, its layer, and the count of layers. Each of the strip's eight arrays has `room`
// columns.
template <int P>
ROUTINE void place_in_strip(const Group& group, const Square<P>& square, const int* own, int first, int room, Real* x,
                            Real* y) {
  const int n = square.n(), at = first + 4 + own[0], layer = first + 4 + 7 * room + own[1];
  const Point origin = {group.in(first), group.in(first + 1)}, scale = {group.in(first + 2), group.in(first + 3)};
  Point ends[2][2];
  for (int chain = 0; chain < 2; ++chain)
    for (int k = 0; k < 2; ++k)
      ends[chain][k] = {group.in(at + 2 * chain * room + k), group.in(at + (2 * chain + 1) * room + k)};
  const Real turns[2] = {group.in(at + 4 * room), group.in(at + 5 * room)};
  const Real even[2] = {group.in(at + 6 * room), group.in(at + 6 * room + 1)}, low = group.in(layer),
             high = group.in(layer + 1);
  for (int i = 0; i < n; ++i) {
    const double s = square.nodes[i];
    const Point inner = along_arc(ends[0][0], ends[0][1], turns[0], s),
                outer = along_arc(ends[1][0], ends[1][1], turns[1], s);
    const Real blend = even[0] * (1 - s) + even[1] * s;
    for (int j = 0; j < n; ++j) {
      const double t = square.nodes[j];
      const Real graded = low * (1 - t) + high * t, share = graded + blend * ((own[1] + t) / own[2] - graded);
      x[i * n + j] = origin.x + scale.x * (inner.x + (outer.x - inner.x) * share);
      y[i * n + j] = origin.y + scale.y * (inner.y + (outer.y - inner.y) * share);
    }
  }
}

// `own` is the columns of the four corners, anticlockwise, and those of the turns of the sides that start there.
template <int P>
ROUTINE void place_blended(const Group& group, const Square<P>& square, const int* own, int first, Real* x, Real* y) {
  const int n = square.n();
  Point corner[4], bulge[4][Square<P>::N];
  for (int k = 0; k < 4; ++k) corner[k] = {group.in(first + own[k]), group.in(first + own[k] + 1)};
  for (int k = 0; k < 4; ++k) {
    const Real turn = group.in(first + own[4 + k]), dx = corner[(k + 1) % 4].x - corner[k].x,
               dy = corner[(k + 1) % 4].y - corner[k].y;
    for (int i = 0; i < n; ++i) {
      const Point share = arc_share(turn, square.nodes[i]);
      const Real along = share.x - square.nodes[i];
      bulge[k][i] = {dx * along - dy * share.y, dx * share.y + dy * along};
    }
  }
  for (int i = 0; i < n; ++i)
    for (int j = 0; j < n; ++j) {
      const double s = square.nodes[i], t = square.nodes[j];
      const double of_corner[4] = {(1 - s) * (1 - t), s * (1 - t), s * t, (1 - s) * t},
                   of_side[4] = {1 - t, s, t, 1 - s};
      const int where[4] = {i, j, n - 1 - i, n - 1 - j};
      Point sum = {};
      for (int k = 0; k < 4; ++k) {
        sum.x = mad(of_side[k], bulge[k][where[k]].x, mad(of_corner[k], corner[k].x, sum.x));
        sum.y = mad(of_side[k], bulge[k][where[k]].y, mad(of_corner[k], corner[k].y, sum.y));
      }
      x[i * n + j] = sum.x, y[i * n + j] = sum.y;
    }
}
