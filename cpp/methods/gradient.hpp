// The mean of an objective and of its gradient over a mini-batch, with the stages in parallel.
#pragma once

#include "methods/objectives.hpp"

namespace wtca {

// Seconds of work, by where it could run if each stage had a core of its own.
struct Effort {
  Eigen::VectorXd stages;  // work that needs only a stage and its neighbours
  double coupled = 0;      // work that runs through all stages in order: PO's recursion
  double simulation = 0;   // drawing the paths, which does not wait for the weights
};

struct Gradient {
  double value = 0;
  Weights blocks;
};

// Observes the batch on the way, and then forgets all but its paths. `effort` has an entry for each stage.
Gradient differentiate(const Recursion& recursion, const Objective& objective, std::span<Trajectory> batch,
                       const Weights& beta, const Inner& inner, Effort& effort, Team& team);

}  // namespace wtca
