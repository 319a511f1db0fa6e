#include "control/stock/forward_recursion.hpp"

#include <algorithm>
#include <limits>

namespace wtca {
namespace {

// Fixed amounts make a function's vertices multiply from stage to stage. Ratchets alone give about a
// thousand.
constexpr std::size_t kMostVertices = 3000;
constexpr std::size_t kCoarseCells = 200;

constexpr double kLargestMove = 1e13;  // times the levels' rounding: a larger limit must be trimmed

}  // namespace

ForwardRecursion::ForwardRecursion(const Stock& stock, double tolerance)
    : stock_(stock), tolerance_(tolerance), by_multiplier_{{{{stock.initial().level, 0}}}} {}

void ForwardRecursion::start_period(std::vector<double> multipliers, double total) {
  end_period();
  multipliers_ = std::move(multipliers);
  total_ = total;
  by_multiplier_.resize(multipliers_.size(), Functions(by_multiplier_.front()));
}

// With U_s the budget used up to stage s, and M_s the sum of the slopes before it, the penalties add
// M U - sum_s M_s u_s at the end. For any multiplier v, M U = -v U + (M + v) U, and U lies from 0 to the
// total.
void ForwardRecursion::end_period() {
  for (std::size_t i = 0; i < multipliers_.size(); ++i) {
    const double refund = std::max(drift_ + multipliers_[i], 0.0) * total_;
    for (std::size_t x = 0; x < by_multiplier_[i].size(); ++x) {
      for (Vertex& p : by_multiplier_[i][x]) p.v += refund;
      if (i > 0) lower_to(by_multiplier_[0][x], by_multiplier_[i][x], work_[0]);
    }
  }
  by_multiplier_.resize(1);
  multipliers_ = {0};
  drift_ = total_ = 0;
}

void ForwardRecursion::step(const Paths& paths, Index lane, double discount,
                            const std::vector<PiecewiseLinear>& penalties) {
  for (std::size_t i = 0; i < multipliers_.size(); ++i) {
    advance(by_multiplier_[i], paths, lane, discount, multipliers_[i] + drift_);
    by_multiplier_[i].resize(next_.size());
    for (Index x = 0; x < std::ssize(next_); ++x) {
      restrict_and_penalise(paths.t, x, penalties.empty() ? nullptr : &penalties[x], by_multiplier_[i][x]);
    }
  }
}

void ForwardRecursion::advance(const Functions& now, const Paths& paths, Index lane, double discount,
                               double multiplier) {
  const Index t = paths.t;
  next_.resize(stock_.states(t + 1));
  for (PiecewiseLinear& each : next_) each.clear();
  Line base = stock_.base(t);
  base.at_zero += stock_.random_inflow(paths, lane);
  if (now.size() == 1 && next_.size() == 1 && base.slope > 0 && is_concave(now[0]) &&
      list_concave_reward(now[0], paths, lane, discount, multiplier)) {
    return convolve_concave(now[0], base, reward_, next_[0]);
  }
  const auto landing = [&](Line m) { return Line{base.at_zero + m.at_zero, base.slope + m.slope}; };
  for (Index x = 0; x < std::ssize(now); ++x) {
    for (const Segment& segment : stock_.segments(t, x)) {
      if (paths.rewards(segment.reward, lane) == kForbidden) continue;
      // It earns fixed - price * (y - base(x)), which splits into a term in x and one in y.
      const double fixed =
          discount * paths.rewards(segment.reward, lane) - multiplier * segment.usage.at_zero;
      const double price = discount * paths.rewards(segment.price, lane) + multiplier * segment.usage.slope;
      part_.clear();
      append_part(now[x], segment.from, segment.to, stock_.slack(), part_);
      for (Vertex& p : part_) p.v += price * base(p.x);
      Line least = landing(segment.least);
      Line most = landing(segment.most);
      if (!trim(t, segment, least, most)) continue;
      window_maximum(part_, least, most, {fixed, -price}, next_[segment.to_state], work_);
    }
  }
}

// Fills reward_, if the only state's segments join into one concave function that is the same at every level.
bool ForwardRecursion::list_concave_reward(const PiecewiseLinear& now, const Paths& paths, Index lane,
                                           double discount, double multiplier) {
  const double largest = kLargestMove * stock_.slack();
  reward_.clear();
  for (const Segment& segment : stock_.segments(paths.t, 0)) {
    if (paths.rewards(segment.reward, lane) == kForbidden) continue;
    const auto at = [&](double m) {
      const double earned = paths.rewards(segment.reward, lane) - paths.rewards(segment.price, lane) * m;
      return Vertex{m, discount * earned - multiplier * segment.usage(m)};
    };
    const Vertex low = at(segment.least.at_zero);
    const Vertex high = at(segment.most.at_zero);
    const bool is_flat = segment.least.slope == 0 && segment.most.slope == 0 &&
                         segment.from <= now.front().x && segment.to >= now.back().x;
    if (!is_flat || !(-largest < low.x && low.x <= high.x && high.x < largest)) return false;
    if (reward_.empty()) reward_.push_back(low);
    const auto meet = [](const Vertex& a, const Vertex& b) { return a.x == b.x && a.v == b.v; };
    if (meet(reward_.back(), low)) {
      if (high.x > low.x) reward_.push_back(high);
    } else if (meet(reward_.front(), high)) {
      if (high.x > low.x) reward_.insert(reward_.begin(), low);
    } else if (high.x > low.x ||
               std::ranges::none_of(reward_, [&](const Vertex& p) { return meet(p, low); })) {
      return false;
    }
  }
  return is_concave(reward_);
}

// A limit that is far beyond every feasible level would cost the others their precision. False if none is
// feasible.
bool ForwardRecursion::trim(Index t, const Segment& segment, Line& least, Line& most) const {
  const auto& next = stock_.feasible(t + 1, segment.to_state);
  if (next.empty()) return false;
  const double floor = std::min({next.front().low, most(segment.from), most(segment.to)});
  const double ceiling = std::max({next.back().high, least(segment.from), least(segment.to)});
  if (std::max(least(segment.from), least(segment.to)) < floor) least = {.at_zero = floor, .slope = 0};
  if (std::min(most(segment.from), most(segment.to)) > ceiling && !stock_.spills(t, next.back())) {
    most = {.at_zero = ceiling, .slope = 0};
  }
  return true;
}

void ForwardRecursion::restrict_and_penalise(Index t, Index state, const PiecewiseLinear* penalty,
                                             PiecewiseLinear& out) {
  part_.clear();
  for (const Interval& next : stock_.feasible(t + 1, state)) {
    append_part(next_[state], next.low, next.high, 2 * stock_.slack(), part_);
    if (!stock_.spills(t, next)) continue;
    PiecewiseLinear& above = work_[0];
    above.clear();
    append_part(next_[state], next.high, std::numeric_limits<double>::max(), 0, above);
    if (const double spilt = largest(above); spilt > kNoValue) {
      above = {{next.high, spilt}};
      raise_to(part_, above, work_[1]);
    }
  }
  if (penalty == nullptr || penalty->empty()) {
    out.swap(part_);
  } else {
    subtract(part_, *penalty, out);
  }
  simplify(out, tolerance_);
  if (out.size() > kMostVertices) {
    coarsen(out, kCoarseCells);
    coarsened_ = true;
  }
}

double ForwardRecursion::value() {
  end_period();
  double most = kNoValue;
  for (const PiecewiseLinear& each : by_multiplier_.front()) most = std::max(most, largest(each));
  return most + offset_;
}

}  // namespace wtca
