// Processes whose noise does not depend on the state:
//
//     w_(t+1)[i] = mean_i(t, w_t) * noise_i(t, z)    for i < lognormal
//     w_(t+1)[i] = mean_i(t, w_t) + noise_i(t, z)    for the other rows
//
// Geometric Brownian motion, forward curves and mean-reverting factors all have this form. The noise is
// computed once for a block of paths, which leaves one multiplication for each path, draw and row.
#pragma once

#include "exogenous/process.hpp"
#include "exogenous/program.hpp"

namespace wtca {

class GaussianProcess final : public Process {
 public:
  // `deviations`, if there are any, say that the state is one price with those ScalarLaws, stage by stage.
  GaussianProcess(Eigen::VectorXd initial, Program mean, Program noise, Index lognormal,
                  Eigen::VectorXd deviations);

  [[nodiscard]] Index steps() const override { return std::min(mean_.stages(), noise_.stages()); }
  [[nodiscard]] Block step(Index t, const Block& w, const Block& z) const override;
  [[nodiscard]] std::unique_ptr<Successors> successors(Index t, const Block& w, Index width) const override;
  [[nodiscard]] std::optional<ScalarLaw> scalar_law(Index t, const Block& w) const override;

 private:
  Program mean_;
  Program noise_;
  Index lognormal_;
  Eigen::VectorXd deviations_;
};

}  // namespace wtca
