// The rolling intrinsic policy: at every stage it makes the best plan on expected prices, by backward
// induction on the nodes, and takes that plan's first action.
#pragma once

#include "values/policy.hpp"

namespace wtca {

class ReplanningPolicy final : public Policy {
 public:
  // `forecast` is the problem again, on a process with no shocks whose signals are those of the expected
  // prices. `enter` gives that process's state from the market's.
  ReplanningPolicy(std::shared_ptr<const StateSpace> space, std::shared_ptr<const Problem> forecast,
                   Program enter);

  [[nodiscard]] const StateSpace& space() const override { return *space_; }
  [[nodiscard]] Choice decide(Epoch& epoch) const override;

  // The decisions of every stage of a plan, from those states.
  [[nodiscard]] std::vector<Decisions> follow(const Plan& plan, States states) const;

  // The same policy for one known path of the market, which has a column for each of the first stages. Its
  // plans are made in advance, those of 32 stages side by side, and it must not be asked at later stages.
  [[nodiscard]] std::shared_ptr<Policy> along(const Matrix& path, Team& team) const;

  // The policy that is greedy for one plan, made at stage 0 in the market's state w.
  [[nodiscard]] std::shared_ptr<Policy> planned_once(const Matrix& w, Team& team) const;

  // The intrinsic plan, which is made at stage 0 and never changed, and what it earns on the expected prices.
  struct Intrinsic {
    std::vector<Decision> decisions;
    double value = 0;
    Eigen::VectorXd continuation;  // of stage 0
  };
  [[nodiscard]] Intrinsic intrinsic(Team& team) const;

 private:
  // Stages `first` and later. Lane i is as expected from w(first + i), for as long as `w` has columns; the
  // lanes after that repeat the last.
  [[nodiscard]] std::vector<Paths> expected_along(const Matrix& w, Index first) const;

  std::shared_ptr<const StateSpace> space_;
  std::shared_ptr<const Problem> forecast_;
  Program enter_;
};

}  // namespace wtca
