// The exogenous Markov state w_t, driven by independent standard normal shocks.
#pragma once

#include <memory>
#include <optional>
#include <utility>

#include "runtime/block.hpp"

namespace wtca {

// Draws w_(t+1) for the lanes of one block, in single precision. The lanes share their shocks.
class Successors {
 public:
  virtual ~Successors() = default;

  // The first rows take the shocks, one draw to a column; then call share().
  virtual FloatMatrix& shocks() = 0;

  // Does the work that all lanes have in common, on n draws.
  virtual void share(Index n) = 0;

  // Writes the successors of these lanes, which are the run's paths, a variable to a row.
  virtual void write(const Index* lanes, const Run& run, float* out) = 0;

  // Writes into column i of `out` lane i's successor under draw i, exactly as write() would compute it.
  virtual void write_each(FloatMatrix& out) = 0;
};

// The law of a single price one stage ahead: mean + deviation Z, or mean exp(deviation Z - deviation^2/2).
struct ScalarLaw {
  Lanes mean;
  double deviation;
  bool lognormal;
};

// The law of a state that takes the values 0..n-1 one stage ahead: n probabilities for each lane.
struct FiniteLaw {
  Block probabilities;
};

// A process offers at least one of finite_law and successors.
class Process {
 public:
  virtual ~Process() = default;

  [[nodiscard]] Index dimension() const { return initial_.size(); }
  [[nodiscard]] Index shocks() const { return shocks_; }
  [[nodiscard]] Block initial() const { return initial_.replicate<1, kLanes>(); }

  // How many steps it has coefficients for.
  [[nodiscard]] virtual Index steps() const = 0;

  // w_(t+1) from w_t and the shocks z.
  [[nodiscard]] virtual Block step(Index t, const Block& w, const Block& z) const = 0;

  [[nodiscard]] virtual std::unique_ptr<Successors> successors(Index /*t*/, const Block& /*w*/,
                                                               Index /*width*/) const {
    return nullptr;
  }

  // The chance of a rare event in the step from stage t. If it is above 0, the event happens when the last
  // shock is below that quantile, and nothing else depends on that shock.
  [[nodiscard]] double jump_chance(Index t) const { return t < jump_chances_.size() ? jump_chances_[t] : 0; }
  void set_jump_chances(Eigen::VectorXd chances) {
    require(shocks_ >= 1 && (chances.array() >= 0).all() && (chances.array() <= 1).all(),
            "a jump needs a shock and a probability");
    jump_chances_ = std::move(chances);
  }
  static constexpr float kJump = -40;  // as the last shock, it forces the event; its negative rules it out

  // Closed forms, given that there is no jump.
  [[nodiscard]] virtual std::optional<ScalarLaw> scalar_law(Index /*t*/, const Block& /*w*/) const {
    return std::nullopt;
  }
  [[nodiscard]] virtual std::optional<FiniteLaw> finite_law(const Block& /*w*/) const { return std::nullopt; }

 protected:
  Process(Eigen::VectorXd initial, Index shocks) : initial_(std::move(initial)), shocks_(shocks) {
    require(initial_.size() >= 1 && initial_.allFinite() && shocks >= 0, "a process needs a finite start");
  }

 private:
  Eigen::VectorXd initial_;
  Index shocks_;
  Eigen::VectorXd jump_chances_;
};

}  // namespace wtca
