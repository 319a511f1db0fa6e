#include "stock/knots.hpp"

#include <algorithm>
#include <cmath>
#include <deque>
#include <limits>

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
      for (const Leg& leg : stock.legs(t + 1, x)) add(leg.from, stock.slack());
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
    double farthest = side_ * std::numeric_limits<double>::infinity();
    for (Index x = 0; x < stock.states(t); ++x) {
      for (const Leg& leg : stock.legs(t, x)) {
        const Line move = side_ < 0 ? leg.least : leg.most;
        const double from = (y - stock.base(t).at_zero - move.at_zero) / (stock.base(t).slope + move.slope);
        if (from >= leg.from && from <= leg.to && side_ * from < side_ * farthest) farthest = from;
      }
    }
    for (Index x = 0; x < stock.states(t); ++x) {
      const auto& levels = stock.feasible(t, x);
      if (!levels.empty() && farthest > levels.front().low && farthest < levels.back().high) return farthest;
    }
    return std::numeric_limits<double>::infinity();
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

KnotTable table_of(const Stock& stock, const std::deque<int>& counts, const std::deque<double>& levels) {
  KnotTable table{.counts = Eigen::VectorXi(counts.size()),
                  .levels = Eigen::VectorXd(levels.size()),
                  .layers = Matrix::Zero(stock.horizon(), 1),
                  .priced = true};
  std::ranges::copy(counts, table.counts.begin());
  std::ranges::copy(levels, table.levels.begin());
  return table;
}

}  // namespace

KnotTable place_knots(const Stock& stock, Index count) {
  require(count >= 2, "a stock needs at least 2 knots");
  std::deque<int> counts;
  std::deque<double> levels;
  Kinks down(-1, count / 2);
  Kinks up(1, count / 2);
  for (Index t = stock.horizon(); t >= 0; --t) {
    std::vector<double> kinks;
    if (t + 1 < stock.horizon() && stock.inflow_row() < 0) {
      for (Kinks* each : {&down, &up}) {
        each->step_back(stock, t);
        each->append_to(kinks);
      }
    }
    for (Index x = stock.states(t) - 1; x >= 0; --x) {
      std::vector<double> marks = kinks;
      if (t < stock.horizon()) {
        for (const Leg& leg : stock.legs(t, x)) marks.push_back(leg.from);
      }
      std::ranges::sort(marks);
      const auto knots = knots_on(stock.feasible(t, x), marks, count);
      counts.push_front(static_cast<int>(knots.size()));
      levels.insert(levels.begin(), knots.begin(), knots.end());
    }
  }
  return table_of(stock, counts, levels);
}

KnotTable place_lattice(const Stock& stock, double step) {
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
  return table_of(stock, counts, levels);
}

Knots::Knots(std::shared_ptr<const Stock> stock, KnotTable table)
    : stock_(std::move(stock)), table_(std::move(table)) {
  for (Index t = 0; t <= stock_->horizon(); ++t) place_.push_back(place_.back() + stock_->states(t));
  require(table_.counts.size() == place_.back() && (table_.counts.array() >= 0).all() &&
              table_.counts.cast<Index>().sum() == table_.levels.size() && table_.levels.allFinite() &&
              table_.layers.rows() == stock_->horizon() && layers() >= (priced() ? 1 : 2) &&
              table_.layers.allFinite() && (table_.layers.array() >= 0).all(),
          "knots are needed for each state of each stage");
  for (const int count : table_.counts) first_.push_back(first_.back() + count);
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

Between Knots::locate_amount(Index t, double left) const {
  const Index last = layers() - 1;
  if (std::max(left, 0.0) >= layer(t, last)) return {.row = last, .share = 0};
  const double place = std::max(left, 0.0) / layer(t, last) * static_cast<double>(last);
  const Index below = std::min(static_cast<Index>(place), last - 1);
  return {.row = below, .share = place - static_cast<double>(below)};
}

}  // namespace wtca
