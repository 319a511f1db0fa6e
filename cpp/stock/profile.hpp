// Piecewise-linear functions of the level, which may jump and have gaps.
#pragma once

#include <vector>

namespace wtca {

constexpr double kNone = -1e300;  // the value in a gap; any real amount added to it is lost in rounding

struct Vertex {
  double x;
  double v;
};

// Vertices by rising x, joined by straight lines. Where several share an x, the largest value holds there.
// A line is in a gap at both ends or at neither. Outside its vertices the function is kNone.
using Profile = std::vector<Vertex>;

struct Line {
  double at_zero;
  double slope;

  double operator()(double x) const { return at_zero + slope * x; }
};

// Appends f on [low, high], after a gap. Vertices up to `slack` outside count as on the edge.
void append_part(const Profile& f, double low, double high, double slack, Profile& out);

// f = max(f, g). `scratch` is work space.
void raise_to(Profile& f, const Profile& g, Profile& scratch);

// f = min(f, g), for two functions with the same gaps.
void lower_to(Profile& f, const Profile& g, Profile& scratch);

// out(y) = max(out(y), gain(y) + the largest g(x) with least(x) <= y <= most(x)).
//
// Each hill of g spreads on its own: its top becomes a plateau, and its flanks move out with the two lines.
// That takes linear time if g has few hills.
void spread(const Profile& g, Line least, Line most, Line gain, Profile& out, Profile& hill,
            Profile& scratch);

// out = f - g, where g has no jumps, and is level beyond its ends.
void subtract(const Profile& f, const Profile& g, Profile& out);

// Drops the vertices that lie within `share` of f's range from a straight line, and lifts f by what that
// lost. So f never falls.
void simplify(Profile& f, double share);

double largest(const Profile& f);

}  // namespace wtca
