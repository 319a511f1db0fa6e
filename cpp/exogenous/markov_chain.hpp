// A finite Markov chain. Its state is one number, the index of the current node.
#pragma once

#include <limits>

#include "exogenous/process.hpp"

namespace wtca {

class MarkovChain final : public Process {
 public:
  MarkovChain(Matrix transitions, Index initial);

  [[nodiscard]] Index steps() const override { return std::numeric_limits<Index>::max(); }
  [[nodiscard]] Block step(Index t, const Block& w, const Block& z) const override;
  [[nodiscard]] std::optional<FiniteLaw> finite_law(const Block& w) const override;

 private:
  [[nodiscard]] Index node(double state) const;

  Matrix transitions_;
};

}  // namespace wtca
