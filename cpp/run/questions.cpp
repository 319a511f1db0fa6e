#include "run/questions.hpp"

namespace wtca {
namespace {

template <class Function>
Matrix by_blocks(const Matrix& w, Index rows, Team& team, const Function& function) {
  Matrix out(rows, w.cols());
  team.for_each(parts_of(w.cols(), kLanes),
                [&](Index b) { put_block(function(b, block_of(w, b * kLanes)), b * kLanes, out); });
  return out;
}

Answers room_for(Index count) {
  return {.moves = Eigen::VectorXi::Constant(count, kNoMove),
          .rows = Eigen::VectorXi::Constant(count, kNoRow),
          .amounts = Eigen::VectorXd::Zero(count),
          .values = Eigen::VectorXd::Zero(count),
          .marginal_values = Eigen::VectorXd::Zero(count)};
}

// Calls visit(choose) for the block of columns from `first` on. choose(only, place) writes the lanes'
// decisions into `out`, from that place on.
template <class Visit>
void ask(const GreedyPolicy& policy, Index t, const State& state, const Matrix& w, Index first,
         const PolicyDraws& draws, Team& team, Answers& out, const Visit& visit) {
  const StateSpace& space = policy.space();
  const Paths paths = space.problem().at(t, block_of(w, first), first_lanes(w.cols() - first));
  States states;
  states.fill(state);
  Epoch epoch(paths, states, draws, team);
  const Block continuation = policy.continuation(epoch, paths.alive);
  visit([&](int only, Index place) {
    const Decisions decisions = space.choose(paths, continuation, states, only);
    for (Index lane = 0; lane < kLanes; ++lane, ++place) {
      const Decision& each = decisions[lane];
      if (each.move == kNoMove) continue;
      out.moves[place] = each.move;
      out.rows[place] = space.row_of(t, each);
      out.amounts[place] = each.amount;
      out.values[place] = each.value;
      out.marginal_values[place] = space.marginal_value(t, continuation, each, lane);
    }
  });
}

const Stage& checked_stage(const Problem& problem, Index t, const State& state, const Matrix& w) {
  require(t >= 0 && t < problem.horizon() && state.discrete >= 0 &&
              state.discrete < problem.stage(t).states() && std::isfinite(state.level + state.budget) &&
              w.rows() == problem.process().dimension(),
          "a question needs a stage, one of its states, and every variable of the process");
  return problem.stage(t);
}

}  // namespace

Answers decide_at(const GreedyPolicy& policy, Index t, const State& state, const Matrix& w, int only,
                  const PolicyDraws& draws, Team& team) {
  const Stage& stage = checked_stage(policy.space().problem(), t, state, w);
  require(only == kNoMove || stage.moves().at(only).from == state.discrete, "that move is of another state");
  Answers out = room_for(w.cols());
  team.for_each(parts_of(w.cols(), kLanes), [&](Index b) {
    ask(policy, t, state, w, b * kLanes, draws, team, out,
        [&](const auto& choose) { choose(only, b * kLanes); });
  });
  return out;
}

Answers action_values(const GreedyPolicy& policy, Index t, const State& state, const Matrix& w,
                      const PolicyDraws& draws, Team& team) {
  const Stage& stage = checked_stage(policy.space().problem(), t, state, w);
  require(w.cols() == 1, "action values are for one state of the market");
  const int first = stage.first_move(state.discrete);
  const int count = stage.first_move(state.discrete + 1) - first;
  Answers out = room_for(1 + count);
  ask(policy, t, state, w, 0, draws, team, out, [&](const auto& choose) {
    choose(kNoMove, 0);
    for (int m = 0; m < count; ++m) choose(first + m, 1 + m);
  });
  return out;
}

Matrix run_program(const Program& program, Index t, const Matrix& inputs) {
  Team alone(1);
  return by_blocks(inputs, program.outputs(), alone,
                   [&](Index /*b*/, const Block& w) { return program(t, w); });
}

Matrix step_paths(const Process& process, Index t, const Matrix& w, Key key, Team& team) {
  require(w.rows() == process.dimension(), "a state needs every variable of the process");
  return by_blocks(w, w.rows(), team, [&](Index b, const Block& block) {
    return process.step(t, block, key[b][t][Use::kStep].normals(process.shocks()));
  });
}

Matrix features_at(const Basis& basis, Index t, const Matrix& w) {
  Team alone(1);
  return by_blocks(w, basis.features(t).size(), alone, [&](Index /*b*/, const Block& block) {
    return basis(basis.problem().at(t, block, Lanes::Ones()));
  });
}

Matrix expected_features(const Basis& basis, Index t, const Matrix& w, const Inner& inner, Key key,
                         Team& team) {
  return by_blocks(w, basis.features(t + 1).size(), team, [&](Index b, const Block& block) {
    const Paths paths = basis.problem().at(t, block, first_lanes(w.cols() - b * kLanes));
    return expect(basis, paths, inner, key[b], team);
  });
}

}  // namespace wtca
