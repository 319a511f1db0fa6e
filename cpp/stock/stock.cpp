#include "stock/stock.hpp"

#include <algorithm>
#include <cmath>

namespace wtca {
namespace {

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

// But for gaps of at most `hole`.
bool covers(const std::vector<Interval>& set, const Interval& part, double hole) {
  double reached = part.low;
  for (const Interval& each : set) {
    if (each.low > reached + hole || each.high < reached - hole) continue;
    reached = each.high;
    if (reached >= part.high - hole) return true;
  }
  return false;
}

}  // namespace

Stock::Stock(const std::vector<std::shared_ptr<const Stage>>& stages, StockTerms terms)
    : terms_(std::move(terms)) {
  require(!stages.empty() && horizon() == std::ssize(stages) &&
              terms_.by_stage.cols() == StockTerms::kColumns && terms_.by_stage.allFinite() &&
              std::isfinite(terms_.initial) && terms_.bands.cols() == 6 && terms_.bands.allFinite() &&
              terms_.flows.cols() == 3 && terms_.usage.cols() == 2 &&
              terms_.usage.rows() == terms_.flows.rows() && terms_.usage.allFinite(),
          "a stock needs finite terms for every stage and move");
  slack_ = kSlack * std::max(terms_.by_stage.leftCols<2>().cwiseAbs().maxCoeff(), std::abs(initial()));
  Index flows = 0;
  for (const auto& stage : stages) {
    require(terms_.inflow < stage->coefficients().rows(), "the inflow must be among the rewards");
    add_legs(*stage, flows);
    flows += std::ssize(stage->moves());
    first_state_.push_back(first_state_.back() + stage->states());
  }
  const auto uses = terms_.usage.col(0).array();
  const double least = (uses > 0).select(uses, uses.maxCoeff()).minCoeff();
  if (least > 0 && terms_.usage.col(1).isZero(0) && ((uses / least).round() * least == uses).all())
    whole_ = least;
  terms_.flows.resize(0, 0);
  terms_.usage.resize(0, 0);
  first_state_.push_back(first_state_.back() + stages.back()->next_states());
  feasible_.assign(first_state_.back(), {limits(horizon())});
  for (Index t = horizon() - 1; t >= 0; --t) {
    for (Index x = 0; x < states(t); ++x) {
      const auto& levels = feasible_[first_state_[t] + x] = reaching(t, x, has_budget());
      const auto lacks = [&](const Interval& part) { return !covers(levels, part, kHole * slack_); };
      if (lacks(t > 0 ? limits(t) : Interval{initial(), initial()}))
        last_narrowed_ = std::max(last_narrowed_, t);
      if (has_budget() && last_needing_budget_ < 0 && std::ranges::any_of(reaching(t, x, false), lacks)) {
        last_needing_budget_ = t;
      }
    }
  }
}

void Stock::add_legs(const Stage& stage, Index first_flow) {
  require(first_flow + std::ssize(stage.moves()) <= terms_.flows.rows(), "every move needs its flow");
  for (Index x = 0; x < stage.states(); ++x) {
    for (int m = stage.first_move(x); m < stage.first_move(x + 1); ++m) {
      const auto flow = terms_.flows.row(first_flow + m);
      const auto usage = terms_.usage.row(first_flow + m);
      require(flow[0] >= 0 && flow[0] < stage.coefficients().rows() && flow[1] >= 0 &&
                  flow[2] <= terms_.bands.rows(),
              "a move has no price, or no such band");
      for (int b = flow[1]; b < flow[2]; ++b) {
        const auto band = terms_.bands.row(b);
        legs_.push_back({.move = stage.moves()[m],
                         .index = m,
                         .price = flow[0],
                         .from = band[0],
                         .to = band[1],
                         .least = {.at_zero = band[2], .slope = band[3]},
                         .most = {.at_zero = band[4], .slope = band[5]},
                         .usage = {.at_zero = usage[0], .slope = usage[1]}});
      }
    }
    first_leg_.push_back(std::ssize(legs_));
  }
}

Interval Stock::limits(Index t) const {
  if (t == 0) {
    return {.low = std::min(initial(), term(0, StockTerms::kLow)),
            .high = std::max(initial(), term(0, StockTerms::kHigh))};
  }
  return {.low = term(t - 1, StockTerms::kLow), .high = term(t - 1, StockTerms::kHigh)};
}

std::vector<Interval> Stock::reaching(Index t, Index state, bool for_free) const {
  std::vector<Interval> parts;
  const Interval within = limits(t);
  for (Leg leg : legs(t, state)) {
    Interval band{.low = std::max(leg.from, within.low), .high = std::min(leg.to, within.high)};
    if (for_free && leg.usage.at_zero > 0) continue;
    if (for_free && leg.usage.slope != 0) {
      keep_below(band, leg.least, 0, slack_);
      keep_below(band, -leg.most, 0, slack_);
      leg.least = leg.most = {};
    }
    for (const Interval& next : feasible(t + 1, leg.move.to)) {
      Interval xs = band;
      if (!spills(t, next)) keep_below(xs, base(t) + leg.least, next.high, slack_ / 4);
      keep_below(xs, -(base(t) + leg.most), -next.low, slack_ / 4);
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
