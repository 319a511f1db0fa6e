// A finite-horizon MDP with exogenous uncertainty, as data.
//
// Nothing is worth anything after the last stage: a terminal value arrives as one more stage, whose only
// move pays it.
#pragma once

#include <memory>
#include <vector>

#include "control/stage.hpp"
#include "exogenous/process.hpp"
#include "exogenous/program.hpp"
#include "exogenous/sobol.hpp"
#include "runtime/random.hpp"

namespace wtca {

// A block of paths at one stage.
struct Paths {
  Index t;
  Block w;
  Lanes alive;     // 1 until the knock-out, then 0 for good; 0 in lanes that are not used
  Block rewards;   // a row for each of the stage's rewards, 0 where not alive
  Lanes discount;  // gamma_t, to the next stage

  [[nodiscard]] bool any_alive() const { return (alive != 0).any(); }
};

// gamma_t is `by_stage[t]`, and if `by_path`, times a function of w_t.
struct Discount {
  Eigen::VectorXd by_stage;
  bool by_path = false;
};

// Thrown where the conditions of a state's actions all fail.
struct NoAction : std::invalid_argument {
  using std::invalid_argument::invalid_argument;
};

class Problem {
 public:
  // `signals` gives the signals; then, if the discount is by path, its factor; and then, if `knocks_out`, an
  // output that is not zero at a knock-out.
  Problem(std::shared_ptr<const Process> process, Stages stages, Program signals, bool knocks_out,
          Discount discount);

  [[nodiscard]] Index horizon() const { return std::ssize(stages_); }
  [[nodiscard]] const Stage& stage(Index t) const { return *stages_.at(t); }
  [[nodiscard]] const Stages& stages() const { return stages_; }
  [[nodiscard]] const Discount& discount() const { return discount_; }
  [[nodiscard]] const Process& process() const { return *process_; }
  [[nodiscard]] const Sobol& sobol() const { return sobol_; }
  [[nodiscard]] bool knocks_out() const { return knocks_out_; }

  // Paths at stage t in the states w, of which `alive` had not been knocked out before.
  [[nodiscard]] Paths at(Index t, Block w, const Lanes& alive) const;
  [[nodiscard]] Paths start(Index count) const { return at(0, process_->initial(), first_lanes(count)); }

  // The same paths one stage on. `batch` is the key of their batch.
  [[nodiscard]] Paths next(const Paths& paths, Key batch) const;

 private:
  std::shared_ptr<const Process> process_;
  Stages stages_;
  Program signals_;
  bool knocks_out_;
  Discount discount_;
  Sobol sobol_;
};

}  // namespace wtca
