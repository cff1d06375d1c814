// The graded strip of two walls round a corner, for the host. engine/mesh/wall.py is its twin, and cuts.py there has
// the rules. Its lists differ in length from case to case, which costs NumPy more than a GPU takes for the solve.
#include <algorithm>
#include <cmath>

namespace wall {

constexpr double QUARTER = 0.78539816339744831, ON_AXIS = 1e-13;
constexpr int KEYS = 10, LISTED = 12;

template <class T>
struct List {
  T items[256];
  int count = 0;
  void add(T item) {
    if (count < 256) items[count++] = item;
  }
  T* begin() { return items; }
  T* end() { return items + count; }
};

struct Leg {
  double length, thickness;
};
struct Case {
  Leg flange, web;
  double r, ri, solid, origin[2], scale[2];
};
struct Rules {
  double finest, growth, at_fillet, uneven, skin, wide_fillet, outer_reach, taper_cuts, arc_pieces;
  double beyond_corner[LISTED], from_free_end[LISTED], from_outer_arc[LISTED], from_axis[LISTED];
  double short_web, fillet_element, largest_at_fillet, slot_element, finest_slot, taper_growth, wide_arc, even_from;
  double bulky, negligible, worth_grading, crowded, tie;
};
struct Level : Rules {
  double flange_is_free, web_is_free, branching, mirror[2];
};
struct Cut {
  double distance, where;
};

inline void geometric(double smallest, double largest, double ratio, List<double>& out) {
  const double span = std::log(largest / smallest), steps = std::ceil(span / std::log(ratio) - 1e-9);
  for (int k = 0; k < steps; ++k) out.add(k ? smallest * std::exp(k * (span / steps)) : smallest);
  out.add(largest);
}

inline void times(const double* listed, double length, List<double>& out) {
  for (int k = 0; k < LISTED && !std::isnan(listed[k]); ++k) out.add(listed[k] * length);
}

struct Wall : Case {
  const Level& at;
  const double thinnest = std::min(flange.thickness, web.thickness), arc = r * QUARTER;

  double distance(double x) const { return x >= r ? x - r + arc : r * (QUARTER - std::asin(1 - x / r)); }

  double finest() const {
    if (solid) return thinnest / 2;
    if (ri > at.negligible * thinnest)
      return std::min(at.fillet_element * ri, at.largest_at_fillet * thinnest) * at.at_fillet;
    const double gap = std::min(flange.length - web.thickness, web.length - flange.thickness);
    return at.finest * std::clamp(at.slot_element * gap, at.finest_slot * thinnest, thinnest);
  }

  bool bulky() const {
    const double beyond = (ri - r) * (1 - std::sqrt(0.5)), thickest = std::max(flange.thickness, web.thickness);
    const double x = web.thickness + beyond, y = flange.thickness + beyond;
    return ri > 0 && !at.branching && std::sqrt(x * x + y * y) > at.bulky * thickest;
  }

  void outward(double first, double wall, List<double>& out) const {
    geometric(first < at.worth_grading * wall ? first : wall, wall, at.growth, out);
  }

  void layers(List<double>& out) const {
    const double thickest = std::max(flange.thickness, web.thickness);
    out.add(0), outward(finest() / thickest, 1, out);
    if (thickest > at.uneven * thinnest || (out.count == 2 && bulky())) out.add((out.items[out.count - 2] + 1) / 2);
    if (!std::isnan(at.skin)) out.add(at.skin);
    std::sort(out.begin(), out.end());
  }

  void cuts(bool of_web, List<double>& out) const {
    const Leg &leg = of_web ? web : flange, &other = of_web ? flange : web;
    const double w = leg.thickness, foot = distance(other.thickness + ri), end = distance(leg.length);
    const auto rank = [&](const Cut& cut) { return (long long)(cut.distance * (1e6 / w) + at.tie); };
    List<Cut> wanted;
    const auto want = [&](double d, double where) {
      if (!(where > 0 && where < end)) return;
      wanted.add({d, where});
      for (Cut* c = wanted.end() - 1; c > wanted.begin() && rank(c[0]) < rank(c[-1]); --c) std::swap(c[0], c[-1]);
    };
    List<double> onward, from_end, from_arc, taken;
    outward(finest(), w, onward), times(at.beyond_corner, w, onward);
    for (double d : onward) want(d, foot + d);
    if (of_web ? at.web_is_free : at.flange_is_free) {
      times(at.from_free_end, w, from_end);
      for (double d : from_end) want(d, end - d);
    } else if (of_web && end - foot < at.short_web * w) {
      times(at.from_axis, end - foot, from_end);
      for (double d : from_end) want(d / 2, end - d);
    }
    for (double d : onward)
      if (ri > at.wide_fillet * w && d < ri / 2) want(d, foot - d * (1 + w / ri));
    if (arc > foot + at.outer_reach * w) times(at.from_outer_arc, w, from_arc);
    for (double d : from_arc) want(d, arc - d), want(d, arc + d);
    for (double back = std::sqrt(w * (w + 2 * ri)) / at.taper_cuts; back < foot - arc; back *= at.taper_growth)
      want(back, foot - back);
    if (bulky() && foot > arc) want((foot - arc) / 2, (foot + arc) / 2);
    const int pieces = (int)at.arc_pieces + (r > at.wide_arc * thinnest);
    for (int k = 1; k < pieces; ++k) want(arc / 2 / pieces, arc * k / pieces);
    for (double fixed : {0.0, foot, arc, end}) taken.add(fixed);
    for (const Cut& cut : wanted)
      if (std::none_of(taken.begin(), taken.end(),
                       [&](double s) { return std::abs(s - cut.where) <= at.crowded * cut.distance; }))
        taken.add(cut.where), out.add(of_web ? cut.where : -cut.where);
  }

  void stations(List<double>& out) const {
    const double first = -distance(flange.length), last = distance(web.length), tiny = at.negligible * thinnest;
    List<double> all;
    for (double s : {-distance(web.thickness + ri), -arc, 0.0, arc, distance(flange.thickness + ri)}) all.add(s);
    cuts(true, all), cuts(false, all), std::sort(all.begin(), all.end());
    out.add(first);
    double before = first;
    for (double s : all) {
      if (s - before > tiny && last - s > tiny) out.add(s);
      before = std::max(s, first);
    }
    out.add(last);
  }

  // Writes the case's columns and the key of its template if they fit the room, and returns the room that they need.
  int lay_out(int room, double* row, long long* key) const {
    List<double> s, shares;
    stations(s), layers(shares);
    if (std::max(s.count, shares.count) > room) return std::max(s.count, shares.count);
    const double t = web.thickness, tf = flange.thickness, cx = t + ri, cy = tf + ri;
    std::copy(origin, origin + 2, row), std::copy(scale, scale + 2, row + 2);
    std::fill(row + 4, row + 4 + 8 * room, 0), std::copy(shares.begin(), shares.end(), row + 4 + 7 * room);
    std::fill(key, key + KEYS, 0), key[0] = s.count - 1, key[1] = shares.count - 1;
    double normal = 0;
    for (int k = 0; k < s.count; ++k) {
      const double here = s.items[k], beyond = std::abs(here) - arc;
      double x = here <= 0 ? r + beyond : 0, y = here > 0 ? r + beyond : 0, *own = row + 4 + k;
      if (beyond < 0) x = r * (1 - std::cos(QUARTER - here / r)), y = r * (1 - std::sin(QUARTER - here / r));
      if (k == 0) x = flange.length, y = 0;
      if (k == s.count - 1) x = 0, y = web.length;
      const double fx = std::max(x, cx), fy = std::max(y, cy), dx = x - fx, dy = y - fy,
                   reach = ri / std::sqrt(dx * dx + dy * dy);
      own[0] = k == 0 ? flange.length : k == s.count - 1 ? t : fx + reach * dx;
      own[room] = k == 0 ? tf : k == s.count - 1 ? web.length : fy + reach * dy;
      own[2 * room] = x, own[3 * room] = y,
              own[6 * room] = std::min(1.0, ((fx - cx) / tf + (fy - cy) / t) / at.even_from);
      const double angle = !(ri > 0) || dy == 0 ? 0 : dx == 0 ? 2 * QUARTER : std::atan2(-dy, -dx);
      if (k) own[4 * room - 1] = angle - normal;
      if (k && std::abs(s.items[k - 1] + here) < 2 * arc) own[5 * room - 1] = (s.items[k - 1] - here) / r;
      normal = angle;
      for (int axis = 0; axis < 2; ++axis)
        for (int chain = 0; chain < 2; ++chain) {
          long long* run = key + 2 + 4 * axis + 2 * chain;
          if (at.mirror[axis] && std::abs(origin[axis] + scale[axis] * own[(2 * chain + axis) * room]) < ON_AXIS &&
              !run[1]++)
            run[0] = k;
        }
    }
    return room;
  }
};

}  // namespace wall

extern "C" __attribute__((visibility("default"))) int lay_out_walls(const wall::Case* cases, const wall::Level* level,
                                                                    double* rows, long long* keys, long long count,
                                                                    long long room) {
  int needed = room;
  for (long long k = 0; k < count; ++k)
    needed =
        std::max(needed, wall::Wall{cases[k], *level}.lay_out(room, rows + k * (4 + 8 * room), keys + k * wall::KEYS));
  return needed;
}
