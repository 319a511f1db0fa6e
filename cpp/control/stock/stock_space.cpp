#include "control/stock/stock_space.hpp"

#include "control/stock/greedy.hpp"
#include "control/stock/inner_problem.hpp"
#include "control/stock/interpolant.hpp"

namespace wtca {
namespace {

constexpr std::size_t kKeptBytes = 50'000'000;

class LatticePath final : public InnerProblem {
 public:
  LatticePath(const StockSpace& space, const Knots& knots) : space_(space), knots_(knots) {}

  Lanes step(const Penalised& now) override {
    const Index t = now.paths.t;
    sums_ = space_.listed(t)->extend(std::move(sums_), scaled(now.paths.rewards, now.discount));
    sums_.topRows(now.penalty.rows()) -= now.penalty;
    Lanes charged = Lanes::Zero();
    for (Index lane = 0; lane < kLanes; ++lane) {
      const Decision& decision = now.decisions[lane];
      if (decision.move == kNoMove) continue;
      const double left = knots_.stock().usable(now.states[lane].budget) - decision.used;
      const Interpolant penalty(knots_, t + 1, now.penalty, lane);
      charged[lane] = penalty(knots_.locate(t + 1, decision.next.discrete, decision.next.level),
                              penalty.locate_budget(0, left));
    }
    return charged;
  }

  Lanes value() override { return sums_.colwise().maxCoeff(); }

 private:
  const StockSpace& space_;
  const Knots& knots_;
  Block sums_ = Block::Zero(1, kLanes);  // the largest on the way into each node
};

}  // namespace

StockSpace::StockSpace(std::shared_ptr<const Problem> shared, std::shared_ptr<const Knots> knots)
    : StateSpace(std::move(shared)),
      knots_(std::move(knots)),
      same_as_(problem().horizon()),
      kept_(problem().horizon()) {
  require(knots_->stock().horizon() == problem().horizon(), "a stock must have the problem's stages");
  for (Index t = problem().horizon() - 1; t >= 0; --t) same_as_[t] = knots_->repeats(t) ? same_as_[t + 1] : t;
}

std::shared_ptr<const StockTransitions> StockSpace::listed(Index t) const {
  Kept& kept = kept_[same_as_[t]];
  std::call_once(kept.made, [&] {
    if (bytes_ > kKeptBytes) return;
    kept.transitions = std::make_shared<StockTransitions>(*knots_, t);
    bytes_ += kept.transitions->bytes();
  });
  return kept.transitions ? kept.transitions : std::make_shared<StockTransitions>(*knots_, t);
}

Decisions StockSpace::choose(const Paths& paths, const Block& continuation, const States& states,
                             int only) const {
  Decisions decisions;
  for (Index lane = 0; lane < kLanes; ++lane) {
    if (paths.alive[lane] != 0)
      decisions[lane] = best_decision(*knots_, paths, continuation, lane, states[lane], only);
  }
  return decisions;
}

double StockSpace::marginal_value(Index t, const Block& continuation, const Decision& decision,
                                  Index lane) const {
  const Interpolant later(*knots_, t + 1, continuation, lane);
  const double left = knots_->stock().usable(decision.next.budget);
  return later.level_slope(decision.next.discrete, decision.next.level,
                           later.locate_budget(decision.multiplier, left));
}

// Where two segments of a reward meet, rounding picks either. The first one names both.
int StockSpace::row_of(Index t, const Decision& decision) const {
  const Stock& stock = knots_->stock();
  if (!stock.named_by_amount() || t + 1 == stock.horizon()) return StateSpace::row_of(t, decision);
  if (decision.amount == 0) return 0;
  const auto segments = stock.segments(t, 0);
  Decision named = decision;
  for (const Segment& each : segments) {
    const bool is_flat = each.least.slope == 0 && each.most.slope == 0 &&
                         std::ranges::count(segments, each.move, &Segment::move) == 1;
    if (is_flat && each.least.at_zero <= decision.amount && decision.amount <= each.most.at_zero) {
      named.move = std::min(named.move, each.move);
    }
  }
  return StateSpace::row_of(t, named);
}

std::unique_ptr<InnerProblem> StockSpace::inner_problem() const {
  if (knots_->method() == InnerMethod::kLattice) return std::make_unique<LatticePath>(*this, *knots_);
  return continuous_inner_problem(*knots_);
}

}  // namespace wtca
