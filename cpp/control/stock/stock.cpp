#include "control/stock/stock.hpp"

#include <algorithm>
#include <cmath>

namespace wtca {
namespace {

constexpr Index kMostSegments = 10'000'000;
constexpr double kSlack = 1e-12;  // of the largest level
constexpr double kHole = 1e4;  // times that: more than the sliver that is ruled out below a step in a limit

Line operator+(Line a, Line b) { return {.at_zero = a.at_zero + b.at_zero, .slope = a.slope + b.slope}; }
Line operator-(Line a) { return {.at_zero = -a.at_zero, .slope = -a.slope}; }

// Narrows `xs` to where line(x) <= most.
void keep_below(Interval& xs, Line line, double most, double slack) {
  const bool low = line(xs.low) <= most + slack;
  const bool high = line(xs.high) <= most + slack;
  if (xs.low > xs.high || (low && high)) return;
  if (!low && !high) {
    xs = {.low = 1, .high = 0};
    return;
  }
  (low ? xs.high : xs.low) = std::clamp((most - line.at_zero) / line.slope, xs.low, xs.high);
}

// Whether the set holds that part, apart from gaps of at most `hole`.
bool covers(const std::vector<Interval>& set, const Interval& part, double hole) {
  double reached = part.low;
  for (const Interval& each : set) {
    if (each.low > reached + hole || each.high < reached - hole) continue;
    reached = each.high;
    if (reached >= part.high - hole) return true;
  }
  return false;
}

// The largest amount of which every use of the budget is a whole number, or 0.
double common_use(const std::vector<Line>& usage) {
  constexpr int kMostParts = 2000;  // of the least use; a lattice has no more
  double least = kInfinity;
  for (const Line& each : usage) least = each.at_zero > 0 ? std::min(least, each.at_zero) : least;
  for (int parts = 1; parts <= kMostParts && least < kInfinity; ++parts) {
    const auto is_whole = [&](const Line& each) {
      const double count = each.at_zero / least * parts;
      return each.slope == 0 && std::abs(count - std::round(count)) < 1e-11;
    };
    if (std::ranges::all_of(usage, is_whole)) return least / parts;
  }
  return 0;
}

}  // namespace

Stock::Stock(const Stages& stages, StockTerms terms) : terms_(std::move(terms)) {
  require(!stages.empty() && horizon() == std::ssize(stages) && terms_.spans.cols() == 2 * horizon() &&
              std::ssize(terms_.usage) == terms_.limits.size() && (terms_.limits.array() >= 0).all() &&
              (terms_.limits.array() < static_cast<int>(terms_.spans.rows())).all() &&
              (terms_.spans.array() >= 0).all() &&
              (terms_.spans.array() <= static_cast<int>(terms_.bands.size())).all(),
          "a stock needs terms for every stage and move");
  double largest = std::abs(terms_.initial);
  for (const StockStage& each : terms_.stages)
    largest = std::max({largest, std::abs(each.low), std::abs(each.high)});
  slack_ = kSlack * largest;
  for (Index t = 0; t < horizon(); ++t) {
    add_segments(*stages[t], t);
    first_state_.push_back(first_state_.back() + stages[t]->states());
    inflow_rows_.push_back(stages[t]->data().inflow);
  }
  whole_ = common_use(terms_.usage);
  first_state_.push_back(first_state_.back() + stages.back()->next_states());
  feasible_.assign(first_state_.back(), {limits(horizon())});
  for (Index t = horizon() - 1; t >= 0; --t) {
    for (Index x = 0; x < states(t); ++x) {
      const auto& levels = feasible_[first_state_[t] + x] = reaching(t, x, has_budget());
      const auto lacks = [&](const Interval& part) { return !covers(levels, part, kHole * slack_); };
      if (lacks(t > 0 ? limits(t) : Interval{terms_.initial, terms_.initial}))
        last_narrowed_ = std::max(last_narrowed_, t);
      if (has_budget() && last_needing_budget_ < 0 && std::ranges::any_of(reaching(t, x, false), lacks)) {
        last_needing_budget_ = t;
      }
    }
  }
}

void Stock::add_segments(const Stage& stage, Index t) {
  const StageData& data = stage.data();
  require(data.rows.size() == data.moves.size() && data.prices.size() == data.moves.size(),
          "every move needs its row and its price");
  for (Index x = 0; x < stage.states(); ++x) {
    for (int m = stage.first_move(x); m < stage.first_move(x + 1); ++m) {
      const Line usage = terms_.usage.at(data.rows[m]);
      const auto span = terms_.spans.row(terms_.limits[data.rows[m]]).segment<2>(2 * t);
      for (int b = span[0]; b < span[1]; ++b) {
        segments_.push_back(
            {terms_.bands[b], m, data.moves[m].to, data.moves[m].reward, data.prices[m], usage});
      }
    }
    first_segment_.push_back(std::ssize(segments_));
  }
  require(std::ssize(segments_) <= kMostSegments,
          "the actions of all stages, by band of levels, must be at most 10,000,000");
}

Interval Stock::limits(Index t) const {
  const StockStage& before = terms_.stages[std::max<Index>(t - 1, 0)];
  if (t > 0) return {.low = before.low, .high = before.high};
  return {.low = std::min(terms_.initial, before.low), .high = std::max(terms_.initial, before.high)};
}

bool Stock::repeats(Index t) const {
  if (t + 2 >= horizon() || terms_.stages[t] != terms_.stages[t + 1] || states(t) != states(t + 1) ||
      states(t + 1) != states(t + 2)) {
    return false;
  }
  for (Index x = 0; x < states(t); ++x) {
    if (!std::ranges::equal(segments(t, x), segments(t + 1, x)) || feasible(t + 1, x) != feasible(t + 2, x)) {
      return false;
    }
  }
  return true;
}

std::vector<Interval> Stock::reaching(Index t, Index state, bool without_budget) const {
  std::vector<Interval> parts;
  const Interval within = limits(t);
  for (Segment segment : segments(t, state)) {
    Interval band{.low = std::max(segment.from, within.low), .high = std::min(segment.to, within.high)};
    if (without_budget && segment.usage.at_zero > 0) continue;
    if (without_budget && segment.usage.slope != 0) {
      keep_below(band, segment.least, 0, slack_);
      keep_below(band, -segment.most, 0, slack_);
      segment.least = segment.most = {};
    }
    for (const Interval& next : feasible(t + 1, segment.to_state)) {
      Interval xs = band;
      if (!spills(t, next)) keep_below(xs, base(t) + segment.least, next.high, slack_ / 4);
      keep_below(xs, -(base(t) + segment.most), -next.low, slack_ / 4);
      if (xs.low <= xs.high) parts.push_back(xs);
    }
  }
  std::ranges::sort(parts, {}, &Interval::low);
  std::vector<Interval> joined;
  for (const Interval& part : parts) {
    if (joined.empty() || part.low > joined.back().high + slack_ / 4) joined.push_back(part);
    joined.back().high = std::max(joined.back().high, part.high);
  }
  return joined;
}

}  // namespace wtca
