// The best plan on one known path, over the whole continuum of levels, or an upper bound on it.
//
// F_t(x), the most that can be earned on the way to the level x, is piecewise linear, and goes forward with
// the simulation. A budget is relaxed: each unit used pays a toll, and the period's total is paid back at
// that toll. Any toll gives an upper bound, so several go side by side, and the smallest result counts.
#pragma once

#include "stock/stock.hpp"

namespace wtca {

class Hindsight {
 public:
  explicit Hindsight(const Stock& stock);

  // Starts a period of the budget, with these tolls in the money of stage 0.
  void open(std::vector<double> tolls, double total);

  // Ends it.
  void close();

  // One stage. `rewards` are in that stage's money, which is worth `worth`. `penalties` has a function of the
  // next level for each next state, or none.
  void step(Index t, const Block& rewards, Index lane, double worth, const std::vector<Profile>& penalties);

  // A further penalty: `slope` times how much less of the budget a plan has used so far than `used`.
  void penalise_budget(double slope, double used) {
    drift_ += slope;
    offset_ -= slope * used;
  }

  [[nodiscard]] double best() const;

 private:
  using Profiles = std::vector<Profile>;  // one for each state

  void advance(Index t, const Profiles& now, const Block& rewards, Index lane, double worth, double toll);
  bool trim(Index t, const Leg& leg, Line& least, Line& most) const;
  void settle(Index t, Index state, const Profile* penalty, Profile& out);

  const Stock& stock_;
  std::vector<double> tolls_{0};
  std::vector<Profiles> by_toll_;
  double total_ = 0;
  double drift_ = 0;  // the sum of the period's budget slopes, which adds to every toll
  double offset_ = 0;
  Profiles next_;
  Profile part_;
  Profile hill_;
  Profile scratch_;
};

}  // namespace wtca
