// A value function's features and nodes with every stage's Bellman operator: what the objectives are made of.
#pragma once

#include "values/value_function.hpp"

namespace wtca {

class Recursion {
 public:
  explicit Recursion(ValueFunction values) : values_(std::move(values)) {
    for (Index t = 0; t < problem().horizon(); ++t) stages_.push_back(values_.space().transitions(t));
  }

  [[nodiscard]] const ValueFunction& values() const { return values_; }
  [[nodiscard]] const Basis& basis() const { return values_.basis(); }
  [[nodiscard]] const Problem& problem() const { return values_.problem(); }
  [[nodiscard]] Index nodes(Index t) const { return values_.space().nodes(t); }
  [[nodiscard]] Index valued(Index t) const { return values_.space().valued(t); }
  [[nodiscard]] const Transitions& operator[](Index t) const { return *stages_[t]; }

 private:
  ValueFunction values_;
  std::vector<std::shared_ptr<const Transitions>> stages_;
};

}  // namespace wtca
