// The greedy policy: argmax_a r_t(x, w, a) + gamma C_t(h(x, a), w).
#pragma once

#include <array>
#include <memory>

#include "core/expectation.hpp"

namespace wtca {

// A state, or a move, for each lane.
using Choices = std::array<int, kLanes>;

class Policy {
 public:
  Policy(std::shared_ptr<const Basis> basis, Weights weights);

  [[nodiscard]] const Basis& basis() const { return *basis_; }
  [[nodiscard]] const Weights& weights() const { return weights_; }

  // Whether anything of value can follow stage t. If not, no expectation is needed.
  [[nodiscard]] bool looks_ahead(Index t) const;

  // gamma C_t for each next state, from the expected features, which are not read unless looks_ahead(t).
  [[nodiscard]] Block ahead(const Paths& paths, const Block& expected) const;

  // The best move from each lane's state. `margin`, if given, gets its lead over the best move to any
  // other next state.
  [[nodiscard]] Choices best_moves(const Paths& paths, const Block& ahead, const Choices& states,
                                   Lanes* margin = nullptr) const;

  // The live lanes whose choice depends on the continuation values.
  [[nodiscard]] Lanes undecided(const Paths& paths, const Choices& states) const;

  // Q_t for every move (rows) at each state in the columns of w. Every column gets the same draws.
  [[nodiscard]] Matrix action_values(Index t, const Matrix& w, const Inner& inner, Key key, Team& team) const;

  struct Decisions {
    Eigen::VectorXi moves;
    Eigen::VectorXd rewards;
    Eigen::VectorXd alive;      // 0 from the knock-out on; the move then means nothing
    Eigen::VectorXd discounts;  // to the next stage
  };

  // One stage of the policy on many paths, a path to a column of w, with the same draws as action_values.
  [[nodiscard]] Decisions decide(Index t, const Matrix& w, const Eigen::VectorXi& states,
                                 const Eigen::VectorXd& alive, const Inner& inner, Key key, Team& team) const;

 private:
  [[nodiscard]] Block ahead_by_lane(const Paths& paths, const Lanes& wanted, const Inner& inner, Key key,
                                    Team& team) const;

  std::shared_ptr<const Basis> basis_;
  Weights weights_;
};

// gamma C_t, raised to the problem's floor, from the weights of stage t + 1 and the expected features.
Block discounted_continuation(const Problem& problem, const Paths& paths, const Matrix& weights,
                              const Block& expected);

}  // namespace wtca
