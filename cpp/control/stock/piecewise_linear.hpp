// Piecewise-linear functions of the level, which may jump and have gaps.
#pragma once

#include <array>
#include <cstddef>
#include <vector>

namespace wtca {

constexpr double kNoValue = -1e300;  // the value in a gap; any real amount added to it is lost in rounding

struct Vertex {
  double x;
  double v;
};

// Vertices by rising x, joined by straight lines. Where several share an x, the largest value holds there.
// A line is in a gap at both ends or at neither. Outside its vertices the function is kNoValue.
using PiecewiseLinear = std::vector<Vertex>;

struct Line {
  double at_zero;
  double slope;

  double operator()(double x) const { return at_zero + slope * x; }
  bool operator==(const Line&) const = default;
};

// Appends f on [low, high], after a gap. Vertices up to `slack` outside count as on the edge.
void append_part(const PiecewiseLinear& f, double low, double high, double slack, PiecewiseLinear& out);

// f = max(f, g). `scratch` is work space.
void raise_to(PiecewiseLinear& f, const PiecewiseLinear& g, PiecewiseLinear& scratch);

// f = min(f, g), for two functions with the same gaps.
void lower_to(PiecewiseLinear& f, const PiecewiseLinear& g, PiecewiseLinear& scratch);

// out(y) = max(out(y), gain(y) + the largest g(x) with least(x) <= y <= most(x)).
//
// g is cut into unimodal parts. The mode of each becomes a plateau, and its two sides move out with the two
// lines. That takes linear time if the parts are few, or lie far apart. `work` is work space.
void window_maximum(const PiecewiseLinear& g, Line least, Line most, Line gain, PiecewiseLinear& out,
                    std::array<PiecewiseLinear, 3>& work);

// Whether f is concave, to rounding, with no jump or gap.
bool is_concave(const PiecewiseLinear& f);

// out(y) = the largest f(x) + g(m) with base(x) + m = y, for concave f and g and a rising line. Its pieces
// are theirs, merged by slope.
void convolve_concave(const PiecewiseLinear& f, Line base, const PiecewiseLinear& g, PiecewiseLinear& out);

// out = f - g, where g has no jumps, and is level beyond its ends.
void subtract(const PiecewiseLinear& f, const PiecewiseLinear& g, PiecewiseLinear& out);

// Drops the vertices that lie within `share` of f's range from a straight line, and lifts f by what that
// lost. So f never falls.
void simplify(PiecewiseLinear& f, double share);

// Replaces f, on each of that many equal cells, by a straight line that is nowhere below it. Gaps within a
// cell are filled.
void coarsen(PiecewiseLinear& f, std::size_t cells);

double largest(const PiecewiseLinear& f);

}  // namespace wtca
