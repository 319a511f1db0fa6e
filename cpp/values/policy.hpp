// A policy decides from the present state alone, for a block of paths at a time.
#pragma once

#include <optional>

#include "control/state_space.hpp"
#include "values/expectation.hpp"

namespace wtca {

// The inner draws that a policy may take. They are never those of the penalty.
struct PolicyDraws {
  Inner inner;
  Key key;
  // The standard deviation of one draw's value. If it is given, clear choices are made with fewer draws.
  std::optional<double> deviation{};
};

// A decision epoch: all that a policy sees.
class Epoch {
 public:
  Epoch(const Paths& at, const States& from, const PolicyDraws& allowed, Team& threads)
      : paths(at), states(from), draws(allowed), team(threads) {}

  // It is set up once, for whoever asks first.
  Expectation& expectation(const Basis& basis) {
    if (!expectation_ || &expectation_->basis() != &basis) expectation_.emplace(basis, paths, draws.inner);
    return *expectation_;
  }

  const Paths& paths;
  const States& states;
  const PolicyDraws& draws;
  Team& team;

 private:
  std::optional<Expectation> expectation_;
};

// The later stages as a policy expects them, from the present one on, with gamma C_t for each.
struct Plan {
  std::vector<Paths> stages;
  std::vector<Block> continuations;
};

struct Choice {
  Decisions decisions;
  Block continuation;  // the gamma C_t behind them
  Plan plan{};         // if the policy makes one
};

class Policy {
 public:
  virtual ~Policy() = default;

  [[nodiscard]] virtual const StateSpace& space() const = 0;
  [[nodiscard]] virtual Choice decide(Epoch& epoch) const = 0;

  // Whether the lanes of a block share inner draws, and so are not independent.
  [[nodiscard]] virtual bool needs_draws(const Inner& /*inner*/) const { return false; }
};

}  // namespace wtca
