#include "stock/hindsight.hpp"

#include <algorithm>
#include <limits>

namespace wtca {
namespace {

constexpr double kCoarseness = 2e-7;  // of a profile's range: the most that a stage adds by simplifying

}  // namespace

Hindsight::Hindsight(const Stock& stock) : stock_(stock), by_toll_{{{{stock.initial(), 0}}}} {}

void Hindsight::open(std::vector<double> tolls, double total) {
  tolls_ = std::move(tolls);
  total_ = total;
  by_toll_.resize(tolls_.size(), Profiles(by_toll_.front()));
}

// With U_s the budget used up to stage s, and M_s the sum of the slopes before it, the penalties add
// M U - sum_s M_s u_s at the end. For any toll v, M U = -v U + (M + v) U, and U lies from 0 to the total.
void Hindsight::close() {
  for (std::size_t i = 0; i < tolls_.size(); ++i) {
    const double refund = std::max(drift_ + tolls_[i], 0.0) * total_;
    for (std::size_t x = 0; x < by_toll_[i].size(); ++x) {
      for (Vertex& p : by_toll_[i][x]) p.v += refund;
      if (i > 0) lower_to(by_toll_[0][x], by_toll_[i][x], scratch_);
    }
  }
  by_toll_.resize(1);
  tolls_ = {0};
  drift_ = total_ = 0;
}

void Hindsight::step(Index t, const Block& rewards, Index lane, double worth,
                     const std::vector<Profile>& penalties) {
  for (std::size_t i = 0; i < tolls_.size(); ++i) {
    advance(t, by_toll_[i], rewards, lane, worth, tolls_[i] + drift_);
    by_toll_[i].resize(next_.size());
    for (Index x = 0; x < std::ssize(next_); ++x) {
      settle(t, x, penalties.empty() ? nullptr : &penalties[x], by_toll_[i][x]);
    }
  }
}

void Hindsight::advance(Index t, const Profiles& now, const Block& rewards, Index lane, double worth,
                        double toll) {
  next_.resize(stock_.states(t + 1));
  for (Profile& each : next_) each.clear();
  Line base = stock_.base(t);
  if (stock_.inflow_row() >= 0) base.at_zero += rewards(stock_.inflow_row(), lane);
  const auto landing = [&](Line m) { return Line{base.at_zero + m.at_zero, base.slope + m.slope}; };
  for (Index x = 0; x < std::ssize(now); ++x) {
    for (const Leg& leg : stock_.legs(t, x)) {
      if (rewards(leg.move.reward, lane) == kBarred) continue;
      // It earns fixed - price * (y - base(x)), which splits into a term in x and one in y.
      const double fixed = worth * rewards(leg.move.reward, lane) - toll * leg.usage.at_zero;
      const double price = worth * rewards(leg.price, lane) + toll * leg.usage.slope;
      part_.clear();
      append_part(now[x], leg.from, leg.to, stock_.slack(), part_);
      for (Vertex& p : part_) p.v += price * base(p.x);
      Line least = landing(leg.least);
      Line most = landing(leg.most);
      if (!trim(t, leg, least, most)) continue;
      spread(part_, least, most, {fixed, -price}, next_[leg.move.to], hill_, scratch_);
    }
  }
}

// A limit that is far beyond every feasible level would cost the others their precision. False if none is.
bool Hindsight::trim(Index t, const Leg& leg, Line& least, Line& most) const {
  const auto& next = stock_.feasible(t + 1, leg.move.to);
  if (next.empty()) return false;
  const double floor = std::min({next.front().low, most(leg.from), most(leg.to)});
  const double ceiling = std::max({next.back().high, least(leg.from), least(leg.to)});
  if (std::max(least(leg.from), least(leg.to)) < floor) least = {.at_zero = floor, .slope = 0};
  if (std::min(most(leg.from), most(leg.to)) > ceiling && !stock_.spills(t, next.back())) {
    most = {.at_zero = ceiling, .slope = 0};
  }
  return true;
}

void Hindsight::settle(Index t, Index state, const Profile* penalty, Profile& out) {
  part_.clear();
  for (const Interval& next : stock_.feasible(t + 1, state)) {
    append_part(next_[state], next.low, next.high, 2 * stock_.slack(), part_);
    if (!stock_.spills(t, next)) continue;
    hill_.clear();
    append_part(next_[state], next.high, std::numeric_limits<double>::max(), 0, hill_);
    if (const double spilt = largest(hill_); spilt > kNone) {
      hill_ = {{next.high, spilt}};
      raise_to(part_, hill_, scratch_);
    }
  }
  if (penalty == nullptr || penalty->empty()) {
    out.swap(part_);
  } else {
    subtract(part_, *penalty, out);
  }
  simplify(out, kCoarseness);
}

double Hindsight::best() const {
  double most = kNone;
  for (const Profile& each : by_toll_.front()) most = std::max(most, largest(each));
  return most + offset_;
}

}  // namespace wtca
