// What every method returns: V_t(x, w) = beta[t, x] . phi_t(w), at each valued node x.
#pragma once

#include "control/state_space.hpp"
#include "values/sampler.hpp"

namespace wtca {

// beta[t]: a row for each valued node of stage t, and a column for each feature.
using Weights = std::vector<Matrix>;

class ValueFunction {
 public:
  ValueFunction(std::shared_ptr<const StateSpace> space, std::shared_ptr<const Basis> basis, Weights weights);

  [[nodiscard]] const StateSpace& space() const { return *space_; }
  [[nodiscard]] const Basis& basis() const { return *basis_; }
  [[nodiscard]] const Problem& problem() const { return basis_->problem(); }
  [[nodiscard]] const Weights& weights() const { return *weights_; }

  [[nodiscard]] ValueFunction with_weights(Weights weights) const {
    return {space_, basis_, std::move(weights)};
  }

  [[nodiscard]] ValueFunction zeroed() const;

  // The same features and weights, for a problem whose market has moved. `basis` has no features yet.
  [[nodiscard]] ValueFunction moved_to(std::shared_ptr<const StateSpace> space, Basis basis) const;

  // Whether anything of value can follow stage t. If not, no expectation is needed.
  [[nodiscard]] bool looks_ahead(Index t) const { return space_->valued(t + 1) > 0; }

  // Whether any of its expectations takes inner draws.
  [[nodiscard]] bool needs_draws(const Inner& inner) const {
    return !is_finite_ && !(inner.closed_form && has_closed_form_);
  }

  // beta[t] . features, for every node of stage t.
  [[nodiscard]] Block at_nodes(Index t, const Block& features) const {
    return multiply(weights()[t], features, space_->nodes(t));
  }

  // Refuses weights that do not fit the space and the basis.
  void check(const Weights& weights) const;

 private:
  ValueFunction(std::shared_ptr<const StateSpace> space, std::shared_ptr<const Basis> basis,
                std::shared_ptr<const Weights> weights);

  std::shared_ptr<const StateSpace> space_;
  std::shared_ptr<const Basis> basis_;
  std::shared_ptr<const Weights> weights_;
  bool is_finite_;  // the process, whose expectations are then sums
  bool has_closed_form_ = true;
};

// gamma C_t for each node of the next stage, raised to the state space's floors. `regressors` are the
// expected features, and are not read if `next_weights` has no rows.
Block continuation_values(const StateSpace& space, const Paths& paths,
                          const Eigen::Ref<const Matrix>& next_weights, const Block& regressors);

}  // namespace wtca
