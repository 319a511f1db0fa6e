// Parallel stochastic block coordinate descent: Algorithms 1 and 2 of the paper, for WTCA and for PO.
//
//     draw paths; choose tau of the n blocks uniformly; for each chosen block i, in parallel,
//         theta_i <- project( theta_i - (alpha_k / v_i) g_i ),      alpha_k = alpha_0 / sqrt(k + 1)
//     return the average of the iterates
//
// The weights are beta_t = start_t + theta_t W_t, where W_t scales or whitens the stage's features. A block
// for each stage with tau = n is Algorithm 1, and a single block is SGD.
//
// With curvature weights v, the average is weighted by alpha_k, as in the paper. Without them the steps
// adapt: v_i is the running root mean square of |g_i|, alpha_k starts to fall only after some iterations,
// and the average is weighted by about k^3, which forgets the early iterates.
#pragma once

#include "methods/blocks.hpp"
#include "methods/gradient.hpp"

namespace wtca {

struct DescentOptions {
  Objective objective;
  Inner inner;
  Index batch = 1;            // paths an iteration
  Index fixed_paths = 0;      // if positive, draw from a fixed sample of at least this many paths
  Index tau = 1;              // blocks updated an iteration
  double step = 0.5;          // alpha_0
  double radius = 1e30;       // of the box that holds theta
  Eigen::VectorXd curvature;  // v, or empty
};

class PsBcd {
 public:
  PsBcd(const ValueFunction& start, std::vector<Matrix> transforms, Partition partition,
        DescentOptions options, Key key);

  // Goes on for that many more iterations, or seconds. Returns the objective's mean over their batches.
  double run(Index iterations, double seconds, Team& team);

  [[nodiscard]] ValueFunction average() const;
  [[nodiscard]] Index iterations() const { return k_; }
  [[nodiscard]] const Effort& effort() const { return effort_; }

 private:
  std::span<Trajectory> draw_batch(Index iterations_left, Team& team);
  [[nodiscard]] std::vector<bool> choose_blocks() const;
  [[nodiscard]] Eigen::VectorXd step_lengths(const Weights& gradient);
  void update(Index t, const Matrix& gradient, const Eigen::VectorXd& lengths, double share);
  [[nodiscard]] double share_of_average();

  Recursion recursion_;
  const Weights& start_ = recursion_.values().weights();
  std::vector<Matrix> transforms_;
  Partition labels_;
  DescentOptions options_;
  Key key_;
  Index blocks_ = block_count(labels_);

  Index k_ = 0;
  Weights theta_;
  Weights beta_;
  Weights mean_theta_;
  double alpha_sum_ = 0;
  Eigen::VectorXd mean_squares_;
  Effort effort_;

  std::vector<Trajectory> drawn_;  // for this iteration and the next few
  Index drawn_from_ = 0;
};

}  // namespace wtca
