#include "control/problem.hpp"

#include <cmath>

namespace wtca {
namespace {

// Larger values would overflow single precision when squared or summed.
constexpr double kLargestValue = 1e30;

// Sets dead lanes to zero. In a live one, a value out of range is the problem's fault.
void keep_alive(Block& values, const Lanes& alive, Index t, const char* what) {
  if ((alive == 0).any()) {
    for (auto row : values.rowwise()) row = (alive == 0).select(0, row.array());
  }
  if (!(values.array().abs() <= kLargestValue).all()) {
    throw std::invalid_argument(
        std::string(what) + " is not a number, or is beyond 1e30, on a path at stage " + std::to_string(t) +
        ": look for a division by zero, the log or root of a negative number, or a "
        "volatility or rate given in percent");
  }
}

}  // namespace

Problem::Problem(std::shared_ptr<const Process> process, Stages stages, Program signals, bool knocks_out,
                 Discount discount)
    : process_(std::move(process)),
      stages_(std::move(stages)),
      signals_(std::move(signals)),
      knocks_out_(knocks_out),
      discount_(std::move(discount)),
      sobol_(process_->shocks()) {
  require(horizon() >= 1 && stage(0).states() == 1 && stage(0).valued() == 0,
          "a problem starts in one state");
  require(process_->steps() >= horizon() - 1 && signals_.stages() >= horizon() &&
              signals_.inputs() == process_->dimension(),
          "the process and the signals must cover the horizon");
  require(discount_.by_stage.size() == horizon() && (discount_.by_stage.array() > 0).all() &&
              discount_.by_stage.allFinite(),
          "every stage needs a positive, finite discount factor");
  for (Index t = 0; t < horizon(); ++t) {
    require(stage(t).coefficients().cols() ==
                    1 + signals_.outputs() - (knocks_out ? 1 : 0) - (discount_.by_path ? 1 : 0) &&
                stage(t).coefficients().cols() >= 1,
            "rewards need a coefficient for each signal");
    require(t == 0 || stage(t - 1).next_states() == stage(t).states(), "the stages' states must join up");
  }
}

Paths Problem::at(Index t, Block w, const Lanes& alive) const {
  const Matrix& coefficients = stage(t).coefficients();
  const Block outputs = signals_(t, w);
  Paths paths{.t = t,
              .w = std::move(w),
              .alive = alive,
              .rewards = {},
              .discount = Lanes::Constant(discount_.by_stage[t])};
  if (knocks_out_) {
    Block ended = outputs.bottomRows(1);
    keep_alive(ended, alive, t, "the knock-out condition");
    paths.alive = (ended.row(0).array() == 0).select(alive, 0);
  }
  if (discount_.by_path && t + 1 < horizon()) {
    Block factors = outputs.row(coefficients.cols() - 1);
    keep_alive(factors, paths.alive, t, "the discount factor");
    paths.discount *= factors.row(0).array().max(1e-300);
  }
  Block signals(coefficients.cols(), kLanes);
  signals.row(0).setOnes();
  for (Index i = 1; i < signals.rows(); ++i) {
    signals.row(i) = stage(t).uses(i) ? Lanes(outputs.row(i - 1)) : Lanes::Zero();
  }
  paths.rewards = multiply(coefficients, signals, coefficients.rows());
  keep_alive(paths.rewards, paths.alive, t, "a reward");
  if (!stage(t).apply_conditions(paths.rewards, paths.alive)) {
    throw NoAction("no action is allowed on a path at stage " + std::to_string(t) +
                   ": in some state, every action that can still reach an allowed end has a "
                   "condition that fails; add one that needs none");
  }
  return paths;
}

Paths Problem::next(const Paths& paths, Key batch) const {
  const Block z = batch[paths.t][Use::kStep].normals(process_->shocks());
  return at(paths.t + 1, process_->step(paths.t, paths.w, z), paths.alive);
}

}  // namespace wtca
