#include "run/simulation.hpp"

namespace wtca {
namespace {

constexpr Index kMostParts = 96;  // of the paths, each with sums of its own

// Counts are whole numbers, so threads may add to them in any order.
void count(Index& cell) { __atomic_fetch_add(&cell, 1, __ATOMIC_RELAXED); }

class Recorder {
 public:
  Recorder(const StateSpace& space, const Table& table, const Quantities& quantities, Index paths)
      : space_(space), table_(table), quantities_(quantities), stages_(table.windows.cols()), paths_(paths) {
    const Index rows = quantities.action.size();
    require(quantities.amounts.cols() == rows && quantities.per_unit.size() == rows &&
                (table.target.tail(table.target.size() - rows).array() == Table::kEnd).all() &&
                (quantities.action.array() >= 0).all() &&
                (quantities.action.array() < static_cast<int>(quantities.actions)).all(),
            "every row of the table needs its action and its quantities");
    out_.profits.setZero(paths);
    out_.states.setZero(table.states, stages_ + 1);
    out_.actions.setZero(quantities.actions, stages_);
    out_.first_taken.setConstant(quantities.actions, paths, -1);
  }

  // source_of(first) gives the block that starts at that path. each(step, lane, path, row) sees every action.
  template <class SourceOf, class Each>
  Simulation run(const Policy& policy, const PolicyDraws& draws, Index end, Team& team,
                 const SourceOf& source_of, const Each& each) {
    const Index blocks = parts_of(paths_, kLanes);
    const Index parts = std::min(blocks, kMostParts);
    std::vector<Matrix> sums(parts, Matrix::Zero(stages_ + 1, 2 + quantities_.amounts.rows()));
    std::atomic<Index> done{0};
    team.for_each(parts, [&](Index part) {
      for (Index b = part; b < blocks; b += parts) {
        auto source = source_of(b * kLanes);
        roll_out(
            policy, source, draws, team, [&](const Step& step) { add(step, b * kLanes, sums[part], each); },
            end);
        team.set_progress(static_cast<double>(++done) / static_cast<double>(blocks));
      }
    });
    for (Index part = 1; part < parts; ++part) sums[0] += sums[part];
    out_.cash_flows = sums[0].col(0);
    out_.levels = sums[0].col(1).head(stages_);
    out_.quantities = sums[0].topRightCorner(stages_, quantities_.amounts.rows()).transpose();
    return std::move(out_);
  }

 private:
  template <class Each>
  void add(const Step& step, Index first, Matrix& sums, const Each& each) {
    const Index t = step.t();
    for (Index lane = 0; lane < kLanes; ++lane) {
      const Decision& decision = step.choice.decisions[lane];
      if (decision.move == kNoMove) continue;
      const Index path = first + lane;
      const int row = space_.row_of(t, decision);
      out_.profits[path] += step.discount[lane] * decision.reward;
      sums(t, 0) += decision.reward;
      each(step, lane, path, row);
      if (t == 0) count(out_.states(table_.initial, 0));
      if (t == stages_) continue;
      if (step.next == nullptr || step.next->alive[lane] != 0) count(out_.states(table_.target[row], t + 1));
      const int action = quantities_.action[row];
      count(out_.actions(action, t));
      if (out_.first_taken(action, path) < 0) out_.first_taken(action, path) = static_cast<int>(t);
      sums(t, 1) += decision.next.level;
      const double units = quantities_.per_unit[row] != 0 ? std::abs(decision.amount) : 1;
      for (Index i = 0; i < quantities_.amounts.rows(); ++i)
        sums(t, 2 + i) += units * quantities_.amounts(i, row);
    }
  }

  const StateSpace& space_;
  const Table& table_;
  const Quantities& quantities_;
  Index stages_;
  Index paths_;
  Simulation out_;
};

}  // namespace

Simulation simulate(const Policy& policy, const Table& table, const Quantities& quantities, Index paths,
                    Key key, const PolicyDraws& draws, Index end, Team& team) {
  require(paths >= 1, "a simulation needs a path");
  const auto source_of = [&](Index first) {
    return SimulatedPaths(policy.space().problem(), key, first, paths - first);
  };
  return Recorder(policy.space(), table, quantities, paths)
      .run(policy, draws, end, team, source_of, [](auto&&...) {});
}

Replay replay(const Policy& policy, const Table& table, const Quantities& quantities,
              const MarketPaths& paths, const PolicyDraws& draws, Index end, Team& team) {
  const Index n = paths.cols();
  const Index stages = table.windows.cols();
  require(n >= 1, "a replay needs a path");
  Replay out{.sums = {},
             .states = RowMatrix<int>::Constant(n, stages + 1, -1),
             .levels = Matrix::Zero(n, stages + 1),
             .budgets = Matrix::Zero(n, stages + 1),
             .rows = RowMatrix<int>::Constant(n, stages, -1),
             .amounts = Matrix::Zero(n, stages),
             .cash_flows = Matrix::Zero(n, stages + 1)};
  const auto place = [&](Index path, Index t, int discrete, const State& state) {
    out.states(path, t) = discrete;
    out.levels(path, t) = state.level;
    out.budgets(path, t) = state.budget;
  };
  const auto each = [&](const Step& step, Index lane, Index path, int row) {
    const Index t = step.t();
    const Decision& decision = step.choice.decisions[lane];
    out.cash_flows(path, t) = decision.reward;
    if (t == 0) place(path, 0, table.initial, step.epoch.states[lane]);
    if (t == stages) return;
    out.rows(path, t) = row;
    out.amounts(path, t) = decision.amount;
    if (step.next == nullptr || step.next->alive[lane] != 0)
      place(path, t + 1, table.target[row], decision.next);
  };
  const auto source_of = [&](Index first) { return GivenPaths(policy.space().problem(), paths, first); };
  out.sums = Recorder(policy.space(), table, quantities, n).run(policy, draws, end, team, source_of, each);
  return out;
}

}  // namespace wtca
