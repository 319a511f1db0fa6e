// Importance sampling, for a problem in which hardly any path earns anything.
//
// Paths come from a mixture. A quarter of them are plain, and the others take one of K drifts: theta_k is
// added to the shocks z_t of the first n_k steps. A path's weight is then
//
//     1 / ( 1/4 + 3/4 mean_k exp( sum_(t < n_k) theta_k . z_t - |theta_k|^2 / 2 ) )
//
// (the balance heuristic of Veach and Guibas, 1995). Weighted means are unbiased whatever the drifts, and no
// weight is above 4. The parts take turns in a ring of slots, and a batch's lanes take consecutive slots from
// a random one. So each lane, in a batch of any size, is a draw from the whole mixture.
#pragma once

#include "control/state_space.hpp"
#include "runtime/team.hpp"

namespace wtca {

struct Drift {
  Eigen::VectorXd theta;
  Index steps = 0;
};

class ImportanceSampling {
 public:
  ImportanceSampling() = default;  // none

  // None, unless nearly all paths have the same value under perfect information. Then the drifts lead to the
  // likeliest paths that have another. They depend on the state space alone.
  //
  // A market with jumps gets none. No drift finds a rare jump, and drifts toward other events would only
  // remove the noise that shows it.
  ImportanceSampling(const StateSpace& space, Team& team);

  [[nodiscard]] bool is_active() const { return !drifts_.empty(); }
  [[nodiscard]] Index drifts() const { return std::ssize(drifts_); }
  [[nodiscard]] Index slots() const { return std::max<Index>(4 * drifts(), 1); }

  // Whether an event happens in a step from t so large that inner draws, which are not shifted, would miss
  // it.
  [[nodiscard]] bool is_abrupt(Index t) const;

  // What nearly every path is worth.
  [[nodiscard]] double usual() const { return usual_; }

  // The shocks of the step from t, with lane 0 in that slot.
  [[nodiscard]] Block shifted(Block shocks, Index t, Index slot) const;

  // A row for each drift: that step's term of the sum above.
  [[nodiscard]] Block log_ratios(const Block& shocks, Index t) const;

  [[nodiscard]] static Lanes weights(const Block& log_ratios);

 private:
  std::vector<Drift> drifts_;
  double usual_ = 0;
};

}  // namespace wtca
