// Least squares Monte Carlo, backward from the last stage.
//
//     regress later:  fit V_t to max_a [ r + gamma E V_(t+1) ], with the expectation from draws or a closed
//     form classic:        regress V_(t+1)(w_(t+1)) on phi_t(w_t) for the continuation value, then fit V_t to
//     the max
#pragma once

#include "methods/placement.hpp"
#include "methods/regression.hpp"
#include "methods/regression_weights.hpp"
#include "methods/training_sample.hpp"
#include "values/value_function.hpp"

namespace wtca {

enum class Regression : std::uint8_t { kLater, kClassic };

enum class Weighting : std::uint8_t { kEqual, kByActionGap };

struct LsmOptions {
  TrainingOptions training;
  Index inner = 32;  // draws
  Regression regression = Regression::kLater;
  Weighting weighting = Weighting::kEqual;
  RelativeErrors relative{};  // takes the place of `weighting` under importance sampling
  bool keeps_grams = false;
  // Gives x from a positive definite A and from B, with A x = B, in place of the core's own elimination.
  std::function<Matrix(const Matrix&, const Matrix&)> solver{};
};

// An earlier fit, whose features are the first to be tried. Stages are matched from the last one back.
struct WarmStart {
  const Basis* basis = nullptr;
  std::vector<int> places;  // of its summaries among the new ones; beyond those if it has none
};

// A backward pass, with what a descent that starts from it needs to know.
struct Sweep {
  ValueFunction values;
  std::vector<Matrix> grams;  // E[phi_t phi_t^T] among the live paths, if they were asked for
  double size;                // the root mean square of the values fitted, averaged over the stages
  double error;               // and of the residuals
};

// `basis` gives the summaries.
Sweep least_squares_monte_carlo(const std::shared_ptr<const StateSpace>& space, Basis basis,
                                FeaturePlacer& placer, const LsmOptions& options, const WarmStart& start,
                                const ImportanceSampling& importance, Key key, Team& team);

// The stages at which features are adapted to their targets. Elsewhere neighbouring stages are nearly alike.
std::vector<bool> learning_stages(const StateSpace& space);

}  // namespace wtca
