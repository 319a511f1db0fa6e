#include "exogenous/markov_chain.hpp"

#include <cmath>

namespace wtca {

MarkovChain::MarkovChain(Matrix transitions, Index initial)
    : Process(Eigen::VectorXd::Constant(1, static_cast<double>(initial)), 1),
      transitions_(std::move(transitions)) {
  require(transitions_.rows() == transitions_.cols() && initial >= 0 && initial < transitions_.rows(),
          "a chain needs a square matrix and a start among its nodes");
}

Index MarkovChain::node(double state) const {
  require(state >= 0 && state < static_cast<double>(transitions_.rows()) && state == std::floor(state),
          "a Markov chain's state must be the index of one of its nodes");
  return static_cast<Index>(state);
}

Block MarkovChain::step(Index /*t*/, const Block& w, const Block& z) const {
  Block next = z;
  kernels().normal_cdf(next.data(), kLanes);
  for (Index lane = 0; lane < kLanes; ++lane) {
    const auto row = transitions_.row(node(w(0, lane)));
    double left = next(0, lane);
    for (Index j = 0; j < row.size() && left >= 0; ++j) {
      if (row[j] > 0) next(0, lane) = static_cast<double>(j);
      left -= row[j];
    }
  }
  return next;
}

std::optional<FiniteLaw> MarkovChain::finite_law(const Block& w) const {
  Block probabilities(transitions_.cols(), kLanes);
  for (Index lane = 0; lane < kLanes; ++lane) probabilities.col(lane) = transitions_.row(node(w(0, lane)));
  return FiniteLaw{std::move(probabilities)};
}

}  // namespace wtca
