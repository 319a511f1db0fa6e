// The parts of the engine at single states of the market, one to a column of w.
#pragma once

#include "values/greedy_policy.hpp"

namespace wtca {

// The greedy policy's decisions. Rows are the table's, and are -1 where the problem is knocked out.
struct Answers {
  Eigen::VectorXi moves;
  Eigen::VectorXi rows;
  Eigen::VectorXd amounts;
  Eigen::VectorXd values;
  Eigen::VectorXd marginal_values;
};

// From that state, at each column. If `only` is one of its moves, no other is allowed.
Answers decide_at(const GreedyPolicy& policy, Index t, const State& state, const Matrix& w, int only,
                  const PolicyDraws& draws, Team& team);

// At one column: the policy's own decision, and then the best with each move that is allowed.
Answers action_values(const GreedyPolicy& policy, Index t, const State& state, const Matrix& w,
                      const PolicyDraws& draws, Team& team);

// The program's outputs.
Matrix run_program(const Program& program, Index t, const Matrix& inputs);

// w_(t+1), with the shocks that the paths of a stream have at stage t.
Matrix step_paths(const Process& process, Index t, const Matrix& w, Key key, Team& team);

// phi_t(w); 0 where the knock-out condition holds.
Matrix features_at(const Basis& basis, Index t, const Matrix& w);

// E[ phi_(t+1) | w_t = w ], with draws that differ from block to block.
Matrix expected_features(const Basis& basis, Index t, const Matrix& w, const Inner& inner, Key key,
                         Team& team);

}  // namespace wtca
