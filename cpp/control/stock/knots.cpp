#include "control/stock/knots.hpp"

#include <algorithm>
#include <cmath>
#include <deque>

namespace wtca {
namespace {

constexpr Index kOldest = 4;     // kinks that always get a knot: they come from the end, and are the sharpest
constexpr double kApart = 0.05;  // of the usual spacing: a kink closer than this to a knot gets none

// The levels that just reach a limit by moving one way at the fastest, the oldest first.
class Kinks {
 public:
  Kinks(double side, Index most) : side_(side), most_(most) {}

  // From the kinks of stage t + 1 to those of stage t.
  void step_back(const Stock& stock, Index t) {
    for (Index x = 0; x < stock.states(t + 1); ++x) {
      const auto& next = stock.feasible(t + 1, x);
      if (!next.empty()) add(side_ < 0 ? next.front().low : next.back().high, stock.slack());
      if (t + 2 != stock.horizon()) continue;
      for (const Segment& segment : stock.segments(t + 1, x)) add(segment.from, stock.slack());
    }
    std::deque<double> later;
    later.swap(levels_);
    for (const double y : later) add(source_of(stock, t, y), stock.slack());
    for (; std::ssize(levels_) > kOldest + most_; dense_ = true) levels_.erase(levels_.begin() + kOldest);
  }

  // All of them, unless there are too many to help.
  void append_to(std::vector<double>& marks) const {
    const Index count = dense_ ? std::min(kOldest, std::ssize(levels_)) : std::ssize(levels_);
    marks.insert(marks.end(), levels_.begin(), levels_.begin() + count);
  }

 private:
  void add(double x, double slack) {
    const auto same = [&](double other) { return std::abs(other - x) <= slack; };
    if (std::isfinite(x) && std::ranges::none_of(levels_, same)) levels_.push_back(x);
  }

  // The farthest level that gets to y, if it is feasible.
  [[nodiscard]] double source_of(const Stock& stock, Index t, double y) const {
    double farthest = side_ * kInfinity;
    for (Index x = 0; x < stock.states(t); ++x) {
      for (const Segment& segment : stock.segments(t, x)) {
        const Line move = side_ < 0 ? segment.least : segment.most;
        const double from = (y - stock.base(t).at_zero - move.at_zero) / (stock.base(t).slope + move.slope);
        if (from >= segment.from && from <= segment.to && side_ * from < side_ * farthest) farthest = from;
      }
    }
    for (Index x = 0; x < stock.states(t); ++x) {
      const auto& levels = stock.feasible(t, x);
      if (!levels.empty() && farthest > levels.front().low && farthest < levels.back().high) return farthest;
    }
    return kInfinity;
  }

  double side_;
  Index most_;
  bool dense_ = false;
  std::deque<double> levels_;
};

// The ends of the feasible intervals, the marks inside them, and enough between those.
std::vector<double> knots_on(const std::vector<Interval>& feasible, const std::vector<double>& marks,
                             Index count) {
  std::vector<double> knots;
  for (const Interval& part : feasible) {
    const double spacing = (feasible.back().high - feasible.front().low) / static_cast<double>(count - 1);
    const auto reach = [&](double x) {
      const double from = knots.back();
      const double steps = std::max(1.0, std::round((x - from) / spacing));
      for (Index k = 1; k < static_cast<Index>(steps); ++k) {
        knots.push_back(from + (x - from) * static_cast<double>(k) / steps);
      }
      knots.push_back(x);
    };
    knots.push_back(part.low);
    for (const double x : marks) {
      if (x > knots.back() + kApart * spacing && x < part.high - kApart * spacing) reach(x);
    }
    if (part.high > knots.back()) reach(part.high);
  }
  return knots;
}

Levels joined(const std::deque<int>& counts, const std::deque<double>& knots) {
  Levels levels{.counts = Eigen::VectorXi(counts.size()), .knots = Eigen::VectorXd(knots.size())};
  std::ranges::copy(counts, levels.counts.begin());
  std::ranges::copy(knots, levels.knots.begin());
  return levels;
}

}  // namespace

Levels place_knots(const Stock& stock, Index count) {
  require(count >= 2, "a stock needs at least 2 knots");
  std::deque<int> counts;
  std::deque<double> levels;
  Kinks down(-1, count / 2);
  Kinks up(1, count / 2);
  for (Index t = stock.horizon(); t >= 0; --t) {
    std::vector<double> kinks;
    if (t + 1 < stock.horizon() && !stock.has_random_inflow()) {
      for (Kinks* each : {&down, &up}) {
        each->step_back(stock, t);
        each->append_to(kinks);
      }
    }
    for (Index x = stock.states(t) - 1; x >= 0; --x) {
      std::vector<double> marks = kinks;
      if (t < stock.horizon()) {
        for (const Segment& segment : stock.segments(t, x)) marks.push_back(segment.from);
      }
      std::ranges::sort(marks);
      const auto knots = knots_on(stock.feasible(t, x), marks, count);
      counts.push_front(static_cast<int>(knots.size()));
      levels.insert(levels.begin(), knots.begin(), knots.end());
    }
  }
  return joined(counts, levels);
}

Levels place_lattice(const Stock& stock, double step) {
  std::deque<int> counts;
  std::deque<double> levels;
  for (Index t = 0; t <= stock.horizon(); ++t) {
    for (Index x = 0; x < stock.states(t); ++x) {
      const auto before = levels.size();
      for (const Interval& part : stock.feasible(t, x)) {
        require(step > 0 && part.high - part.low < 1e6 * step, "a lattice needs a coarser step");
        const Index steps = std::lround((part.high - part.low) / step);
        for (Index k = 0; k < steps; ++k) levels.push_back(part.low + static_cast<double>(k) * step);
        levels.push_back(part.high);
      }
      counts.push_back(static_cast<int>(levels.size() - before));
    }
  }
  return joined(counts, levels);
}

Knots::Knots(std::shared_ptr<const Stock> stock, Grid grid)
    : stock_(std::move(stock)), grid_(std::move(grid)) {
  for (Index t = 0; t <= stock_->horizon(); ++t) place_.push_back(place_.back() + stock_->states(t));
  const auto& [counts, knots] = grid_.levels;
  require(counts.size() == place_.back() && (counts.array() >= 0).all() &&
              counts.cast<Index>().sum() == knots.size() && knots.allFinite() &&
              grid_.budget_nodes.rows() == stock_->horizon() &&
              (axis() == BudgetAxis::kNone ? budget_nodes() == 1 : budget_nodes() >= 2) &&
              grid_.budget_nodes.allFinite() && (grid_.budget_nodes.array() >= 0).all(),
          "knots are needed for each state of each stage");
  require(method() != InnerMethod::kLattice || axis() != BudgetAxis::kMultipliers,
          "a lattice keeps its budget exactly");
  for (const int count : counts) first_.push_back(first_.back() + count);
  for (Index t = 0; t <= stock_->horizon(); ++t) {
    for (Index x = 0; x < stock_->states(t); ++x) {
      require(levels(t, x).empty() == stock_->feasible(t, x).empty() &&
                  std::ranges::adjacent_find(levels(t, x), std::greater_equal()) == levels(t, x).end(),
              "a state's knots must rise, and lie on its feasible levels");
    }
  }
}

Between Knots::locate(Index t, Index state, double level) const {
  const auto knots = levels(t, state);
  const Index k = std::max<Index>(std::ranges::upper_bound(knots, level) - knots.begin() - 1, 0);
  const double share = k + 1 < std::ssize(knots) ? (level - knots[k]) / (knots[k + 1] - knots[k]) : 0;
  return {.row = first_row(t, state) + k, .share = std::max(share, 0.0)};
}

bool Knots::repeats(Index t) const {
  if (t == 0 || !stock_->repeats(t)) return false;
  for (const Index s : {t, t + 1}) {
    if (axis() == BudgetAxis::kAmounts && grid_.budget_nodes.row(s) != grid_.budget_nodes.row(s + 1))
      return false;
    for (Index x = 0; x < stock_->states(s); ++x) {
      if (!std::ranges::equal(levels(s, x), levels(s + 1, x))) return false;
    }
  }
  return true;
}

Between Knots::locate_amount(Index t, double left) const {
  const Index last = budget_nodes() - 1;
  if (std::max(left, 0.0) >= budget_node(t, last)) return {.row = last, .share = 0};
  const double place = std::max(left, 0.0) / budget_node(t, last) * static_cast<double>(last);
  const Index below = std::min(static_cast<Index>(place), last - 1);
  return {.row = below, .share = place - static_cast<double>(below)};
}

}  // namespace wtca
