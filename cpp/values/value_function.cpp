#include "values/value_function.hpp"

#include "values/closed_form.hpp"

namespace wtca {

ValueFunction::ValueFunction(std::shared_ptr<const StateSpace> space, std::shared_ptr<const Basis> basis,
                             Weights weights)
    : ValueFunction(std::move(space), std::move(basis), std::make_shared<const Weights>(std::move(weights))) {
}

ValueFunction::ValueFunction(std::shared_ptr<const StateSpace> space, std::shared_ptr<const Basis> basis,
                             std::shared_ptr<const Weights> weights)
    : space_(std::move(space)),
      basis_(std::move(basis)),
      weights_(std::move(weights)),
      is_finite_(problem().process().finite_law(problem().process().initial()).has_value()) {
  require(&space_->problem() == &problem(), "a state space and a basis must be of one problem");
  check(*weights_);
  for (Index t = 0; t < problem().horizon() && has_closed_form_; ++t) {
    has_closed_form_ = !looks_ahead(t) || has_closed_form(*basis_, t);
  }
}

void ValueFunction::check(const Weights& weights) const {
  require(std::ssize(weights) == problem().horizon(), "weights are needed for every stage");
  for (Index t = 0; t < std::ssize(weights); ++t) {
    require(weights[t].rows() == space_->valued(t) && weights[t].cols() == basis_->features(t).size() &&
                weights[t].cwiseAbs().sum() < 1e100,
            "weights must be finite, one for each valued state and feature");
  }
}

ValueFunction ValueFunction::zeroed() const {
  Weights zeros = weights();
  for (Matrix& each : zeros) each.setZero();
  return with_weights(std::move(zeros));
}

ValueFunction ValueFunction::moved_to(std::shared_ptr<const StateSpace> space, Basis basis) const {
  for (Index t = 0; t < problem().horizon(); ++t) basis.adopt_features(t, basis_->features(t));
  return {std::move(space), std::make_shared<const Basis>(std::move(basis)), weights_};
}

Block continuation_values(const StateSpace& space, const Paths& paths,
                          const Eigen::Ref<const Matrix>& next_weights, const Block& regressors) {
  if (next_weights.rows() == 0) return Block::Zero(space.nodes(paths.t + 1), kLanes);
  Block values = multiply(next_weights, regressors, space.nodes(paths.t + 1));
  space.raise_to_floors(paths.t, values);
  if ((paths.discount != 1).any()) scale_lanes(values, paths.discount);
  return values;
}

}  // namespace wtca
