// Piecewise-linear functions, against brute force.
#include <algorithm>

#include "control/stock/piecewise_linear.hpp"
#include "runtime/random.hpp"
#include "tests/checks.hpp"

namespace wtca::tests {
namespace {

double value_at(const PiecewiseLinear& f, double x) {
  PiecewiseLinear point;
  append_part(f, x, x, 0, point);
  return largest(point);
}

// With a jump and a gap.
PiecewiseLinear rough_function(Key key) {
  const Block draws = key.normals(1);
  PiecewiseLinear f;
  for (Index i = 0; i < 12; ++i) f.push_back({static_cast<double>(i - (i > 3 ? 1 : 0)), draws(0, i)});
  f.insert(f.begin() + 8, {{f[7].x, kNoValue}, {f[8].x, kNoValue}});
  return f;
}

// The largest g(x) with least(x) <= y <= most(x). It lies at a vertex, or where a line meets y.
double widest(const PiecewiseLinear& g, Line least, Line most, double y) {
  std::vector<double> xs{(y - least.at_zero) / least.slope, (y - most.at_zero) / most.slope};
  for (const Vertex& p : g) xs.push_back(p.x);
  double best = kNoValue;
  for (const double x : xs) {
    if (least(x) <= y + 1e-12 && y <= most(x) + 1e-12) best = std::max(best, value_at(g, x));
  }
  return best;
}

void test_concave_convolution(Key key) {
  const Block draws = key.normals(1).cwiseAbs();
  PiecewiseLinear f;
  for (Index i = 0; i < 6; ++i) {
    const double x = static_cast<double>(i) + std::min(draws(0, i), 0.9);
    f.push_back({x, draws(0, 10) * x - 0.2 * x * x});
  }
  const PiecewiseLinear g{{-1, -draws(0, 11)}, {0, 0}, {0.7, -draws(0, 12)}};
  const Line base{.at_zero = 0.3, .slope = 0.9};
  check(is_concave(f) && is_concave(g) && !is_concave(rough_function(key)), "concavity");
  PiecewiseLinear out;
  convolve_concave(f, base, g, out);
  for (int step = 0; step < 80; ++step) {
    const double y = -1.013 + 0.1 * step;
    double wanted = kNoValue;
    for (const Vertex& p : f) wanted = std::max(wanted, p.v + value_at(g, y - base(p.x)));
    for (const Vertex& p : g)
      wanted = std::max(wanted, p.v + value_at(f, (y - p.x - base.at_zero) / base.slope));
    check(is_near(value_at(out, y), wanted, 1e-9), "the best sum of two concave functions");
  }
}

}  // namespace

void test_piecewise_linear() {
  for (Index seed = 0; seed < 40; ++seed) {
    const Key key(seed, Purpose::kPilot);
    test_concave_convolution(key);
    const PiecewiseLinear g = rough_function(key);
    const Line least{.at_zero = -1.3, .slope = seed % 4 == 0 ? -0.2 : 0.9};
    const Line most{.at_zero = seed % 8 == 0 ? 3 : 0.2, .slope = seed % 8 == 0 ? -0.1 : 1.1};
    const PiecewiseLinear other = rough_function(key[1]);
    PiecewiseLinear out = other;
    std::array<PiecewiseLinear, 3> work;
    window_maximum(g, least, most, {.at_zero = 0.1, .slope = -0.05}, out, work);
    PiecewiseLinear less;
    subtract(out, {{2, 1}, {6, -1}}, less);
    PiecewiseLinear coarse = out;
    simplify(coarse, 0.1);
    check(coarse.size() < out.size(), "simplifying drops vertices");
    PiecewiseLinear cells = out;
    coarsen(cells, 4);
    check(cells.size() < out.size(), "coarsening drops vertices");
    for (int step = 0; step < 130; ++step) {
      const double y = -4.017 + 0.1237 * step;
      const double wanted = std::max(value_at(other, y), widest(g, least, most, y) + 0.1 - 0.05 * y);
      check(is_near(value_at(out, y), wanted, 1e-9), "the best over a moving window");
      check(is_near(value_at(less, y), wanted - std::clamp(2 - y / 2, -1.0, 1.0), 1e-9), "a difference");
      check(value_at(coarse, y) >= wanted - 1e-9, "simplifying never lowers");
      check(value_at(cells, y) >= wanted - 1e-9, "coarsening never lowers");
    }
  }
}

}  // namespace wtca::tests
