// Regress-later least squares on a fixed design: the same splines and the same points at every stage, in the
// standardised coordinates of design_axes.hpp. No paths are drawn. While the market's step repeats, so does
// the matrix of expected features, and a stage is one product, the Bellman maximum and a banded solve.
#pragma once

#include "methods/design_axes.hpp"
#include "values/value_function.hpp"

namespace wtca {

struct DesignOptions {
  std::vector<Index> intervals;  // between the knots of each axis
  std::vector<double> reaches;   // of each axis's knots, in standard deviations
};

// `basis` gives the summaries of `axes`.
ValueFunction sweep_fixed_design(const std::shared_ptr<const StateSpace>& space, Basis basis,
                                 const DesignAxes& axes, const DesignOptions& options, Team& team);

}  // namespace wtca
