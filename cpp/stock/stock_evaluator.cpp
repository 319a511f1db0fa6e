#include "stock/stock_evaluator.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "stock/bellman.hpp"
#include "stock/hindsight.hpp"

namespace wtca {
namespace {

// The tolls that a path tries, as multiples of what the policy takes a unit of the budget to be worth.
constexpr std::array kTolls{0.0, 0.7, 0.9, 1.0, 1.1, 1.5};
// A toll that follows its budget's price moves as if at least this many stages were left.
constexpr double kCalmStages = 100;

// One path's two sums.
class Course {
 public:
  Course(const Knots& knots, bool tangent)
      : knots_(knots),
        stock_(knots.stock()),
        tangent_(tangent),
        at_{.state = 0, .level = stock_.initial(), .left = kUnlimited},
        hindsight_(stock_) {}

  // `z` is the penalty, in the money of stage t.
  void step(const Paths& paths, const Greedy& greedy, const Surface& z, Index lane) {
    const Index t = paths.t;
    if (stock_.renews(t)) at_.left = total_ = stock_.total(t);
    const Choice choice = greedy.choose(at_, lane);
    const Stop& stop = choice.stop;
    at_ = {.state = stop.leg->move.to, .level = stop.level, .left = std::max(at_.left - stop.used, 0.0)};
    layer_ = z.layer_of(choice.layer, at_.left);
    const Surface::Slopes slopes = greedy.ahead().budget_slopes(stop.knot, at_.left, lane);
    if (stock_.renews(t) && knots_.priced()) {
      renew_by_price(t, greedy.ahead().around(stop.knot, layer_.row, lane));
    } else if (stock_.renews(t) && !knots_.lattice()) {
      const auto with = [&](double left) { return greedy.ahead().at(stop.knot, z.layer_of(0, left), lane); };
      renew(slopes.mixed(0.5), total_ > 0 ? (with(total_) - with(0)) / total_ : 0);
    }
    const auto penalty = [&](Index knot) { return penalty_at(t + 1, greedy.ahead(), z, knot, lane); };
    const auto [below, share] = stop.knot;
    lower_ += worth_ * (greedy.reward(stop, lane) -
                        (share > 0 ? std::lerp(penalty(below), penalty(below + 1), share) : penalty(below)));
    if (!knots_.lattice()) look_back(paths, greedy.ahead(), z, stop, slopes, lane);
    worth_ *= paths.discount[lane];
  }

  Eigen::RowVector2d finish() {
    hindsight_.close();
    return {lower_, hindsight_.best()};
  }

 private:
  // A plan that pays tolls may have any amount left. So a whole penalty takes, at each knot, the layer that
  // such a plan would choose, which is known a stage before.
  [[nodiscard]] double penalty_at(Index t, const Surface& ahead, const Surface& z, Index knot,
                                  Index lane) const {
    if (tangent_ || knots_.lattice() || knots_.priced() || z.values().rows() == 0 ||
        knots_.layer(t, 1) == 0) {
      return z.at({knot, 0}, layer_, lane);
    }
    return z.at({knot, 0}, {ahead.best_layer(knot, std::max(toll_ / worth_, 0.0), lane), 0}, lane);
  }

  void look_back(const Paths& paths, const Surface& ahead, const Surface& z, const Stop& stop,
                 Surface::Slopes slopes, Index lane) {
    const Index t = paths.t;
    set_penalties(t + 1, ahead, z, lane);
    hindsight_.step(t, paths.rewards, lane, worth_, penalties_);
    if (!stock_.has_budget() || stock_.renews(t + 1)) return;
    if (knots_.priced()) {
      // The best price is where the value's slope in it is minus the amount left. So it moves by the surprise
      // in that slope, over the bend. Near the period's end the bend vanishes, and a floor stands in.
      const double slope = z.around(stop.knot, layer_.row, lane).slope;
      if (slope == 0 || total_ == 0) return;
      const double least = kCalmStages / period_ * total_ / knots_.layer(t, layer_.row);
      const double bend = std::max(ahead.around(stop.knot, layer_.row, lane).bend, least);
      // It slows down where it has strayed from the policy's price, and so it stays above 0.
      const double ratio = std::max(toll_ / (worth_ * knots_.layer(t, layer_.row)), 1e-9);
      const double move = -worth_ * slope / bend * std::min({1.0, 1.3 * ratio, 1.3 / ratio});
      hindsight_.penalise_budget(move, total_ - at_.left);
      toll_ += move;
    } else {
      // At a kink, the tangent that continues the toll so far. That keeps the toll a martingale that suits
      // the policy.
      const double width = worth_ * (slopes.below - slopes.above);
      const double share = width > 0 ? std::clamp((toll_ - worth_ * slopes.above) / width, 0.0, 1.0) : 0.5;
      const double slope = worth_ * z.budget_slopes(stop.knot, at_.left, lane).mixed(share);
      hindsight_.penalise_budget(slope, total_ - at_.left);
      toll_ += slope;
    }
  }

  void renew(double marginal, double average) {
    toll_ = worth_ * std::max(marginal, 0.0);
    std::vector<double> tolls;
    tolls.reserve(kTolls.size());
    for (const double share : kTolls) tolls.push_back(share * toll_);
    // Where the value is not concave, the last unit's worth says little of the others'.
    if (!tangent_ && worth_ * average > kTolls.back() * toll_) {
      for (const double share : {0.25, 0.5, 1.0}) tolls.push_back(share * worth_ * average);
    }
    hindsight_.close();
    hindsight_.open(std::move(tolls), total_);
  }

  // Tolls close to the best price if the layers enclose it, and else theirs.
  void renew_by_price(Index t, Surface::Parabola value) {
    Index end = t + 1;
    while (end < stock_.horizon() && !stock_.renews(end)) ++end;
    period_ = static_cast<double>(end - t);
    std::vector<double> tolls;
    if (value.bend > 0) {
      const auto price = [&](Index i) { return knots_.layer(t, layer_.row + i); };
      const double best = std::clamp(price(0) - (value.slope + at_.left) / value.bend, price(-1), price(1));
      toll_ = worth_ * best;
      for (const double share : {0.95, 1.0, 1.05}) tolls.push_back(share * toll_);
    } else {
      toll_ = worth_ * knots_.layer(t, layer_.row);
      for (Index i = 0; i < knots_.layers(); ++i) tolls.push_back(worth_ * knots_.layer(t, i));
    }
    hindsight_.close();
    hindsight_.open(std::move(tolls), total_);
  }

  void set_penalties(Index t, const Surface& ahead, const Surface& z, Index lane) {
    penalties_.resize(stock_.states(t));
    for (int x = 0; x < std::ssize(penalties_); ++x) {
      const auto levels = knots_.levels(t, x);
      Profile& penalty = penalties_[x];
      penalty.clear();
      if (tangent_ && x == at_.state) {
        const double value = z.at(knots_.locate(t, x, at_.level), layer_, lane);
        const double slope = z.level_slope(x, at_.level, layer_, lane);
        for (const double y : {levels.front(), levels.back()}) {
          penalty.push_back({y, worth_ * (value + slope * (y - at_.level))});
        }
        continue;
      }
      for (Index k = 0; k < std::ssize(levels); ++k) {
        penalty.push_back({levels[k], worth_ * penalty_at(t, ahead, z, knots_.first_row(t, x) + k, lane)});
      }
    }
  }

  const Knots& knots_;
  const Stock& stock_;
  bool tangent_;
  Position at_;
  Between layer_{};    // the policy's
  double total_ = 0;   // of the budget's period
  double period_ = 1;  // its stages
  double worth_ = 1;   // of this stage's money
  double toll_ = 0;    // what a unit of the budget is worth, with the penalties so far
  double lower_ = 0;
  Hindsight hindsight_;
  std::vector<Profile> penalties_;
};

struct Step {
  Paths next;
  Block expected;  // for the policy
  Block surprise;  // phi_(t+1) less its expectation, from other draws
};

Step step(const Basis& basis, const Paths& paths, const Inner& inner, Key key, Team& team) {
  const Problem& problem = basis.problem();
  if (auto expected = expect_exactly(basis, paths, paths.alive, inner)) {
    Paths next = problem.next(paths, key);
    Block surprise = basis(next) - *expected;
    return {.next = std::move(next), .expected = std::move(*expected), .surprise = std::move(surprise)};
  }
  const Index t = paths.t;
  Sampler sampler(basis, paths, inner);
  const auto mean = [&](Use use) {
    return sampler.mean(paths.alive, inner.draws, inner.sampling, key[t][use], team);
  };
  const Block shocks = key[t][Use::kStep].normals(problem.process().shocks());
  Step taken{.next = problem.at(t + 1, problem.process().step(t, paths.w, shocks), paths.alive),
             .expected = mean(Use::kPolicy),
             .surprise = sampler.realised(shocks)};
  taken.surprise -= mean(Use::kPenalty);
  return taken;
}

// A row for each path: its lower and its upper sum.
Matrix run_batch(const StockPolicy& policy, const StockPolicy& penalty, bool tangent, Index count,
                 const Inner& inner, Key key, Team& team) {
  const Problem& problem = policy.basis().problem();
  std::vector<Course> courses(count, Course(policy.knots(), tangent));
  const Knots& knots = policy.knots();
  Paths now = problem.start(count);
  Block longest = Block::Zero(1, kLanes);  // on a lattice
  Lanes worth = Lanes::Ones();
  for (Index t = 0; t < problem.horizon(); ++t) {
    team.check();
    Step taken = t + 1 < problem.horizon() ? step(policy.basis(), now, inner, key, team) : Step{};
    const Greedy greedy(knots, now, discounted(now, policy.next_weights(t), taken.expected));
    const Surface z(knots, t + 1, discounted(now, penalty.next_weights(t), taken.surprise));
    for (Index lane = 0; lane < count; ++lane) courses[lane].step(now, greedy, z, lane);
    if (knots.lattice()) {
      longest = Bellman(knots, t).extend(std::move(longest), scaled(now.rewards, worth));
      for (Index i = 0; i < z.values().rows(); ++i)
        longest.row(i).array() -= worth * z.values().row(i).array();
      worth *= now.discount;
    }
    now = std::move(taken.next);
  }
  Matrix sums(count, 2);
  for (Index lane = 0; lane < count; ++lane) sums.row(lane) = courses[lane].finish();
  if (knots.lattice()) sums.col(1) = longest.row(0).head(count).transpose();
  return sums;
}

// Whether the paths of a block share no draws.
bool needs_no_draws(const Basis& basis, const Inner& inner) {
  const Problem& problem = basis.problem();
  if (problem.process().finite_law(problem.process().initial())) return true;
  for (Index t = 1; t < problem.horizon(); ++t) {
    if (!inner.closed_form || !basis.hinge_deviations(t) || problem.process().jump_chance(t - 1) > 0)
      return false;
  }
  return true;
}

}  // namespace

Matrix evaluate_stock(const StockPolicy& policy, const StockPolicy& penalty, bool tangent,
                      const Grouping& grouping, Index first, Index last, const Inner& inner, Key key,
                      Team& team) {
  require(&policy.knots() == &penalty.knots() && &policy.basis() == &penalty.basis(),
          "the policy and the penalty must share their knots and basis");
  // A stock takes few paths, so its batches are small. Those that need no draws stay independent in one
  // block.
  const Index size = grouping.batch_size;
  const Index pack = std::clamp<Index>(grouping.paths / 8, 4, kLanes) / size;
  if (pack <= 1 || !needs_no_draws(policy.basis(), inner)) {
    return sum_groups(grouping, first, last, team, [&](Index batch, Index count) -> Eigen::RowVector2d {
      return run_batch(policy, penalty, tangent, count, inner, key[batch], team).colwise().sum();
    });
  }
  std::vector<Matrix> packs(parts_of(grouping.batches, pack));
  const Index begin = std::clamp<Index>(first / pack, 0, std::ssize(packs));
  team.for_each(std::clamp(parts_of(last, pack), begin, std::ssize(packs)) - begin, [&](Index i) {
    const Index count = std::min(pack * size, grouping.paths - (begin + i) * pack * size);
    packs[begin + i] = run_batch(policy, penalty, tangent, count, inner, key[begin + i], team);
  });
  return sum_groups(grouping, first, last, team, [&](Index batch, Index count) -> Eigen::RowVector2d {
    return packs[batch / pack].middleRows(batch % pack * size, count).colwise().sum();
  });
}

}  // namespace wtca
