#include "control/stock/piecewise_linear.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <span>

namespace wtca {
namespace {

double between(const Vertex& a, const Vertex& b, double x) {
  return a.v + (b.v - a.v) * ((x - a.x) / (b.x - a.x));
}

// Reads a function at rising x, which must include each of its vertices.
class Reader {
 public:
  struct At {
    double left;
    double peak;
    double right;
    bool vertex;
  };

  explicit Reader(std::span<const Vertex> f) : f_(f) {}

  [[nodiscard]] bool done() const { return i_ == f_.size(); }
  [[nodiscard]] double next() const { return done() ? std::numeric_limits<double>::infinity() : f_[i_].x; }

  At at(double x) {
    if (next() > x) {
      const double v = done() || i_ == 0 ? kNoValue : between(f_[i_ - 1], f_[i_], x);
      return {.left = v, .peak = v, .right = v, .vertex = false};
    }
    At found{.left = i_ == 0 ? kNoValue : f_[i_].v, .peak = kNoValue, .right = kNoValue, .vertex = true};
    while (next() == x) found.peak = std::max(found.peak, f_[i_++].v);
    if (!done()) found.right = f_[i_ - 1].v;
    return found;
  }

 private:
  std::span<const Vertex> f_;
  std::size_t i_ = 0;
};

// The upper envelope, or the lower. In the lower, a gap in one function leaves the other.
template <bool kUpper>
void envelope(std::span<const Vertex> f, std::span<const Vertex> g, PiecewiseLinear& out) {
  const auto pick = [](double a, double b) {
    return kUpper || std::min(a, b) == kNoValue ? std::max(a, b) : std::min(a, b);
  };
  Reader first(f);
  Reader second(g);
  Vertex last_f{.x = 0, .v = kNoValue};
  double last_g = kNoValue;
  out.clear();
  while (!first.done() || !second.done()) {
    const double x = std::min(first.next(), second.next());
    const Reader::At a = first.at(x);
    const Reader::At b = second.at(x);
    const double before = last_f.v - last_g;
    const double after = a.left - b.left;
    if ((before < 0 && after > 0) || (before > 0 && after < 0)) {
      const double share = before / (before - after);
      out.push_back({std::min(x, last_f.x + share * (x - last_f.x)), last_f.v + share * (a.left - last_f.v)});
    }
    last_f = {.x = x, .v = a.right};
    last_g = b.right;
    if (kUpper && ((!a.vertex && a.peak > b.peak) || (!b.vertex && b.peak > a.peak))) continue;
    const double left = pick(a.left, b.left);
    const double right = pick(a.right, b.right);
    const double peak = std::max({left, right, pick(a.peak, b.peak)});
    if (!out.empty() && left != peak) out.push_back({x, left});
    out.push_back({x, peak});
    if (right != peak && !(first.done() && second.done())) out.push_back({x, right});
  }
}

}  // namespace

void append_part(const PiecewiseLinear& f, double low, double high, double slack, PiecewiseLinear& out) {
  bool joined = out.empty();
  const auto add = [&](double x, double v) {
    if (!joined) out.insert(out.end(), {{out.back().x, kNoValue}, {x, kNoValue}});
    joined = true;
    out.push_back({x, v});
  };
  for (auto p = std::ranges::lower_bound(f, low - slack, {}, &Vertex::x); p != f.end(); ++p) {
    if (p != f.begin() && p[-1].x < low - slack && p->x > low) add(low, between(p[-1], *p, low));
    if (p->x > high + slack) {
      if (p != f.begin() && p[-1].x < high) add(high, between(p[-1], *p, high));
      return;
    }
    add(std::clamp(p->x, low, high), p->v);
  }
}

void raise_to(PiecewiseLinear& f, const PiecewiseLinear& g, PiecewiseLinear& scratch) {
  if (g.empty()) return;
  if (f.empty()) {
    f = g;
    return;
  }
  auto tail = std::ranges::lower_bound(f, g.front().x, {}, &Vertex::x);
  if (tail != f.begin()) --tail;
  envelope<true>({tail, f.end()}, g, scratch);
  f.erase(tail, f.end());
  f.insert(f.end(), scratch.begin(), scratch.end());
}

void lower_to(PiecewiseLinear& f, const PiecewiseLinear& g, PiecewiseLinear& scratch) {
  envelope<false>(f, g, scratch);
  f.swap(scratch);
}

void window_maximum(const PiecewiseLinear& g, Line least, Line most, Line gain, PiecewiseLinear& out,
                    std::array<PiecewiseLinear, 3>& work) {
  auto& hill = work[0];
  auto& joined = work[1];  // the parts arrive in rising order, so each changes only the end of this
  auto& scratch = work[2];
  joined.clear();
  const auto n = std::ssize(g);
  for (std::ptrdiff_t first = 0, last = 0; first < n; first = last + 1 < n ? last : n) {
    std::ptrdiff_t top = first;
    while (top + 1 < n && g[top + 1].v >= g[top].v) ++top;
    last = top;
    while (last + 1 < n && g[last + 1].v <= g[last].v) ++last;
    hill.clear();
    const auto add = [&](std::ptrdiff_t i, Line line) {
      if (g[i].v == kNoValue) return;
      const double y = hill.empty() ? line(g[i].x) : std::max(line(g[i].x), hill.back().x);
      hill.push_back({y, g[i].v + gain(y)});
    };
    // A line that falls turns the other side outward.
    const std::ptrdiff_t inward = least.slope > 0 ? 1 : -1;
    for (auto i = least.slope > 0 ? first : last; i != top + inward; i += inward) add(i, least);
    const std::ptrdiff_t outward = most.slope > 0 ? 1 : -1;
    for (auto i = top; i != (most.slope > 0 ? last : first) + outward; i += outward) add(i, most);
    raise_to(first == 0 && last + 1 == n ? out : joined, hill, scratch);
  }
  raise_to(out, joined, scratch);
}

bool is_concave(const PiecewiseLinear& f) {
  if (f.empty() || f[0].v == kNoValue) return false;
  for (std::size_t i = 1; i < f.size(); ++i) {
    if (f[i].v == kNoValue || !(f[i].x > f[i - 1].x)) return false;
    if (i < 2) continue;
    const Vertex& a = f[i - 2];
    const Vertex& b = f[i - 1];
    const double below_chord = (f[i].v - a.v) * (b.x - a.x) - (b.v - a.v) * (f[i].x - a.x);
    if (below_chord > 1e-15 * std::abs(b.v) * (f[i].x - a.x)) return false;
  }
  return true;
}

void convolve_concave(const PiecewiseLinear& f, Line base, const PiecewiseLinear& g, PiecewiseLinear& out) {
  out.resize(f.size() + g.size() - 1);
  std::size_t i = 0;
  std::size_t j = 0;
  for (Vertex& p : out) {
    p = {base(f[i].x) + g[j].x, f[i].v + g[j].v};
    const bool takes_f = j + 1 == g.size() ||
                         (i + 1 < f.size() && (f[i + 1].v - f[i].v) * (g[j + 1].x - g[j].x) >=
                                                  (g[j + 1].v - g[j].v) * base.slope * (f[i + 1].x - f[i].x));
    ++(takes_f ? i : j);
  }
}

void subtract(const PiecewiseLinear& f, const PiecewiseLinear& g, PiecewiseLinear& out) {
  out.clear();
  auto q = g.begin();
  for (auto p = f.begin(); p != f.end(); ++p) {
    for (; q != g.end() && q->x < p->x; ++q) {
      if (p != f.begin() && q->x > p[-1].x) out.push_back({q->x, between(p[-1], *p, q->x) - q->v});
    }
    const double v = q == g.begin() ? q->v : q == g.end() ? q[-1].v : between(q[-1], *q, p->x);
    out.push_back({p->x, p->v - v});
  }
}

void simplify(PiecewiseLinear& f, double share) {
  if (f.size() < 3) return;
  const double top = largest(f);
  double bottom = top;
  for (const Vertex& p : f) bottom = p.v == kNoValue ? bottom : std::min(bottom, p.v);
  const double tolerance = share * (top - bottom) + 1e-15 * std::abs(top);
  double moved = 0;  // by the vertices dropped since the last one kept, either way
  double lost = 0;   // and downward
  double lift = 0;
  std::size_t kept = 0;
  for (std::size_t i = 1; i + 1 < f.size(); ++i) {
    const Vertex& a = f[kept];
    const Vertex& b = f[i + 1];
    const bool gaps = a.v == kNoValue || b.v == kNoValue;
    const double above = a.x == b.x           ? std::max(0.0, f[i].v - std::max(a.v, b.v))
                         : gaps && a.v != b.v ? -kNoValue
                                              : f[i].v - between(a, b, f[i].x);
    moved += std::abs(above);
    if (moved <= tolerance) {
      lost += std::max(above, 0.0);
      lift = std::max(lift, lost);
    } else {
      f[++kept] = f[i];
      moved = lost = 0;
    }
  }
  f[++kept] = f.back();
  f.resize(kept + 1);
  for (Vertex& p : f) p.v += lift;
}

void coarsen(PiecewiseLinear& f, std::size_t cells) {
  const double width = (f.back().x - f.front().x) / static_cast<double>(cells);
  PiecewiseLinear out;
  for (auto first = f.begin(); first != f.end();) {
    if (first->v == kNoValue) {
      out.push_back(*first++);
      continue;
    }
    auto last = first;  // the cell's last vertex that has a value
    for (auto p = first; p != f.end() && p->x <= first->x + width; ++p) last = p->v == kNoValue ? last : p;
    const double slope = last->x > first->x ? (last->v - first->v) / (last->x - first->x) : 0;
    const auto chord = [&](double x) { return first->v + slope * (x - first->x); };
    double lift = 0;
    for (auto p = first; p <= last; ++p) lift = std::max(lift, p->v - chord(p->x));
    out.push_back({first->x, first->v + lift});
    if (last->x > first->x) out.push_back({last->x, chord(last->x) + lift});
    first = last + 1;
  }
  f.swap(out);
}

double largest(const PiecewiseLinear& f) {
  return f.empty() ? kNoValue : std::ranges::max(f, {}, &Vertex::v).v;
}

}  // namespace wtca
