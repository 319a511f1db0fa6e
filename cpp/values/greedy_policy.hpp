// The greedy policy of a value function: argmax_a r_t(x, w, a) + gamma C_t(h(x, a), w).
#pragma once

#include "values/policy.hpp"
#include "values/value_function.hpp"

namespace wtca {

class GreedyPolicy final : public Policy {
 public:
  explicit GreedyPolicy(ValueFunction values) : values_(std::move(values)) {}

  [[nodiscard]] const StateSpace& space() const override { return values_.space(); }
  [[nodiscard]] Choice decide(Epoch& epoch) const override;
  [[nodiscard]] bool needs_draws(const Inner& inner) const override { return values_.needs_draws(inner); }

  // gamma C_t in the wanted lanes, with the full number of draws.
  [[nodiscard]] Block continuation(Epoch& epoch, const Lanes& wanted) const;

 private:
  [[nodiscard]] Choice greedy(const Epoch& epoch, Block continuation) const;
  [[nodiscard]] Block continuation_from(const Epoch& epoch, const Block& expected) const;
  [[nodiscard]] Choice decide_sequentially(Epoch& epoch, double deviation) const;

  ValueFunction values_;
};

}  // namespace wtca
