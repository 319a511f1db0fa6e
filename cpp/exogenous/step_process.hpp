// A process given by any expressions of the state and the shocks: w_(t+1) = step(t, w_t, z).
#pragma once

#include "exogenous/process.hpp"
#include "exogenous/program.hpp"

namespace wtca {

class StepProcess final : public Process {
 public:
  // The program's inputs are the shocks, then the state.
  StepProcess(const Eigen::VectorXd& initial, Program step);

  [[nodiscard]] Index steps() const override { return step_.stages(); }
  [[nodiscard]] Block step(Index t, const Block& w, const Block& z) const override;
  [[nodiscard]] std::unique_ptr<Successors> successors(Index t, const Block& w, Index width) const override;

 private:
  Program step_;
};

}  // namespace wtca
