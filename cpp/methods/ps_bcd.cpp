#include "methods/ps_bcd.hpp"

#include <cmath>
#include <numeric>

namespace wtca {
namespace {

constexpr double kPatience = 50;  // adaptive steps stay near alpha_0 for about this many iterations
constexpr double kRecall = 0.02;  // the newest gradient's share in the running mean square

}  // namespace

double PsBcd::run(Index iterations, double seconds, Team& team) {
  const Stopwatch watch;
  double total = 0;
  Index done = 0;
  for (; done < iterations && (done == 0 || watch.seconds() < seconds); ++done, ++k_) {
    const std::span<Trajectory> batch = draw_batch(iterations - done, team);
    Gradient g = differentiate(recursion_, options_.objective, batch, beta_, options_.inner, effort_, team);
    team.for_each(std::ssize(beta_), [&](Index t) {
      const Stopwatch stage;
      g.blocks[t] = g.blocks[t].lazyProduct(transforms_[t].transpose()).eval();
      effort_.stages[t] += stage.seconds();
    });
    const Eigen::VectorXd lengths = step_lengths(g.blocks);
    const double share = share_of_average();
    team.for_each(std::ssize(beta_), [&](Index t) { update(t, g.blocks[t], lengths, share); });
    total += g.value;
    team.set_progress(
        std::max(static_cast<double>(done) / static_cast<double>(iterations), watch.seconds() / seconds));
  }
  return total / static_cast<double>(std::max<Index>(done, 1));
}

// Paths do not depend on the weights, so those of several iterations are drawn together, in parallel.
std::span<Trajectory> PsBcd::draw_batch(Index iterations_left, Team& team) {
  const Index size = parts_of(options_.batch, kLanes);
  if ((k_ - drawn_from_) * size >= std::ssize(drawn_)) {
    const Stopwatch watch;
    drawn_from_ = k_;
    drawn_.resize(std::clamp<Index>(trajectories_in_memory(recursion_) / size, 1, iterations_left) * size);
    const auto fixed = static_cast<std::uint64_t>(parts_of(options_.fixed_paths, options_.batch));
    team.for_each(std::ssize(drawn_), [&](Index i) {
      const Index k = k_ + i / size;
      const Index batch = fixed > 0 ? static_cast<Index>(key_[Use::kPolicy].bits(k) % fixed) : k;
      const Index count = std::min(kLanes, options_.batch - i % size * kLanes);
      drawn_[i].draw(recursion_.problem(), count, key_[Use::kStep][batch][i % size]);
    });
    effort_.simulation += watch.seconds();
  }
  return std::span(drawn_).subspan((k_ - drawn_from_) * size, size);
}

// Tau-nice sampling, by the first tau swaps of a shuffle.
std::vector<bool> PsBcd::choose_blocks() const {
  std::vector<bool> chosen(blocks_, options_.tau == blocks_);
  if (options_.tau == blocks_) return chosen;
  std::vector<Index> order(blocks_);
  std::iota(order.begin(), order.end(), 0);
  for (Index i = 0; i < options_.tau; ++i) {
    const std::uint64_t ahead = key_[Use::kChoice][k_].bits(i) % static_cast<std::uint64_t>(blocks_ - i);
    std::swap(order[i], order[i + static_cast<Index>(ahead)]);
    chosen[order[i]] = true;
  }
  return chosen;
}

// alpha_k / v_i for the chosen blocks, and 0 for the others.
Eigen::VectorXd PsBcd::step_lengths(const Weights& gradient) {
  Eigen::VectorXd squares = Eigen::VectorXd::Zero(blocks_);
  for (std::size_t t = 0; t < gradient.size(); ++t) {
    const double* g = gradient[t].data();
    for (Index i = 0; i < gradient[t].size(); ++i) squares[labels_[t].data()[i]] += g[i] * g[i];
  }
  require(squares.allFinite(), "the gradient overflows: use a smaller step or anchor");
  const auto k = static_cast<double>(k_);
  Eigen::VectorXd lengths;
  if (options_.curvature.size() > 0) {
    lengths = options_.step / std::sqrt(k + 1) / options_.curvature.array();
  } else {
    // The newest gradient counts, so no step is longer than alpha_k / sqrt(kRecall).
    mean_squares_ += std::max(kRecall, 1 / (k + 1)) * (squares - mean_squares_);
    lengths = options_.step / std::sqrt(1 + k / kPatience) / (mean_squares_.array().sqrt() + 1e-150);
  }
  const std::vector<bool> chosen = choose_blocks();
  for (Index i = 0; i < blocks_; ++i) lengths[i] = chosen[i] ? lengths[i] : 0;
  return lengths;
}

double PsBcd::share_of_average() {
  const auto k = static_cast<double>(k_);
  if (options_.curvature.size() == 0) return 4 / (k + 4);
  alpha_sum_ += 1 / std::sqrt(k + 1);
  return 1 / std::sqrt(k + 1) / alpha_sum_;
}

void PsBcd::update(Index t, const Matrix& gradient, const Eigen::VectorXd& lengths, double share) {
  const Stopwatch watch;
  Matrix& theta = theta_[t];
  for (Index i = 0; i < theta.size(); ++i) {
    const double moved = theta.data()[i] - lengths[labels_[t].data()[i]] * gradient.data()[i];
    theta.data()[i] = std::clamp(moved, -options_.radius, options_.radius);
  }
  mean_theta_[t] += share * (theta - mean_theta_[t]);
  beta_[t] = start_[t];
  beta_[t].noalias() += theta * transforms_[t];
  effort_.stages[t] += watch.seconds();
}

ValueFunction PsBcd::average() const {
  Weights beta = start_;
  for (std::size_t t = 0; t < beta.size(); ++t) beta[t].noalias() += mean_theta_[t] * transforms_[t];
  return recursion_.values().with_weights(std::move(beta));
}

PsBcd::PsBcd(const ValueFunction& start, std::vector<Matrix> transforms, Partition partition,
             DescentOptions options, Key key)
    : recursion_(start),
      transforms_(std::move(transforms)),
      labels_(std::move(partition)),
      options_(std::move(options)),
      key_(key),
      beta_(start_) {
  require(transforms_.size() == start_.size() && labels_.size() == start_.size(),
          "every stage needs a transform and labels");
  for (std::size_t t = 0; t < start_.size(); ++t) {
    const Matrix& beta = start_[t];
    require(transforms_[t].rows() == beta.cols() && transforms_[t].cols() == beta.cols() &&
                transforms_[t].allFinite(),
            "a stage's transform must be square and finite");
    require(labels_[t].rows() == beta.rows() && labels_[t].cols() == beta.cols(),
            "every weight needs a block");
    theta_.emplace_back(Matrix::Zero(beta.rows(), beta.cols()));
  }
  require(options_.tau >= 1 && options_.tau <= blocks_, "tau must be from 1 to the number of blocks");
  require(options_.batch >= 1 && options_.step > 0 && options_.radius > 0,
          "batch, step and radius must be positive");
  require(options_.curvature.size() == 0 ||
              (options_.curvature.size() == blocks_ && options_.curvature.minCoeff() > 0),
          "every block needs a positive curvature weight");
  mean_theta_ = theta_;
  mean_squares_.setZero(blocks_);
  effort_.stages.setZero(std::ssize(start_));
}

}  // namespace wtca
