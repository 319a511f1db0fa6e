// Finitely many states: the nodes are the states, and the inner problem is a longest path through the table.
#pragma once

#include "control/state_space.hpp"

namespace wtca {

class FiniteSpace final : public StateSpace {
 public:
  explicit FiniteSpace(std::shared_ptr<const Problem> problem);

  [[nodiscard]] State initial() const override { return {}; }
  [[nodiscard]] Index nodes(Index t) const override {
    return t == 0 ? 1 : problem().stage(t - 1).next_states();
  }
  [[nodiscard]] Index valued(Index t) const override {
    return t < problem().horizon() ? problem().stage(t).valued() : 0;
  }
  [[nodiscard]] bool has_choice(Index t) const override {
    return std::ssize(problem().stage(t).moves()) > problem().stage(t).states();
  }
  [[nodiscard]] std::shared_ptr<const Transitions> transitions(Index t) const override;
  void raise_to_floors(Index t, Block& values) const override;
  [[nodiscard]] Decisions choose(const Paths& paths, const Block& continuation, const States& states,
                                 int only) const override;
  [[nodiscard]] Lanes undecided(const Paths& paths, const States& states) const override;
  [[nodiscard]] std::unique_ptr<InnerProblem> inner_problem() const override;

 private:
  // What a plan with fixed rewards is sure to earn from each state after stage t. A fit that dips below zero
  // would otherwise exercise an option for nothing.
  std::vector<Eigen::VectorXd> floors_;
};

}  // namespace wtca
