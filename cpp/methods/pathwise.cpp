#include "methods/pathwise.hpp"

#include "methods/regression.hpp"
#include "methods/trajectory.hpp"

namespace wtca {
namespace {

// U_t for the valued states of every stage, in that stage's money.
std::vector<Block> upper_values(const Recursion& recursion, const Trajectory& block) {
  const Weights& beta = recursion.values().weights();
  const Index horizon = recursion.problem().horizon();
  std::vector<Block> values(horizon);
  Block u = Block::Zero(recursion.nodes(horizon), kLanes);
  for (Index t = horizon - 1; t > 0; --t) {
    if (block[t].expected.size() > 0)
      u -= multiply(beta[t + 1], block[t + 1].phi - block[t].expected, u.rows());
    u = recursion[t].maximise(block[t].paths, scaled(u, block[t].paths.discount));
    values[t] = u.topRows(recursion.valued(t));
  }
  return values;
}

// sums += left right^T, where sums has padded columns.
void add_outer(const Block& left, const Block& right, Matrix& sums) {
  Matrix turned = Matrix::Zero(kLanes, sums.cols());
  turned.leftCols(right.rows()) = right.transpose();
  add_product<double>({left.rows(), kLanes, sums.cols(), left.data(), kLanes, 1, turned.data(), sums.cols(),
                       sums.data(), sums.cols()});
}

// Calls visit(blocks) on as many trajectories at a time as fit in memory.
template <class Visit>
void for_each_batch(const Recursion& recursion, Index paths, const Inner& inner, Key key, Team& team,
                    const Visit& visit) {
  const Index total = parts_of(paths, kLanes);
  const Index at_once = trajectories_in_memory(recursion);
  for (Index first = 0; first < total && (first == 0 || !team.is_late()); first += at_once) {
    team.set_progress(static_cast<double>(first) / static_cast<double>(total));
    visit(sample(recursion, paths, first, std::min(total, first + at_once), inner, key, team));
  }
}

}  // namespace

ValueFunction regress_upper_values(const ValueFunction& penalty, Index paths, const Inner& inner, Key key,
                                   Team& team) {
  const Recursion recursion(penalty);
  const Index horizon = penalty.problem().horizon();
  std::vector<Moments> sums;
  for (const Matrix& beta : penalty.weights()) {
    sums.push_back({.gram = Matrix::Zero(beta.cols(), padded(beta.cols())),
                    .cross = Matrix::Zero(beta.cols(), padded(beta.rows()))});
  }
  for_each_batch(recursion, paths, inner, key, team, [&](const std::vector<Trajectory>& blocks) {
    std::vector<std::vector<Block>> values(blocks.size());
    team.for_each(std::ssize(blocks), [&](Index b) { values[b] = upper_values(recursion, blocks[b]); });
    team.for_each(horizon, [&](Index t) {
      for (std::size_t b = 0; b < blocks.size() && recursion.valued(t) > 0; ++b) {
        add_outer(blocks[b][t].phi, blocks[b][t].phi, sums[t].gram);
        add_outer(blocks[b][t].phi, values[b][t], sums[t].cross);
      }
    });
  });
  Weights weights(horizon);
  team.for_each(horizon, [&](Index t) {
    sums[t].gram.conservativeResize(Eigen::NoChange, sums[t].gram.rows());
    sums[t].cross.conservativeResize(Eigen::NoChange, recursion.valued(t));
    weights[t] = NormalEquations(penalty.basis().features(t), sums[t]).solve().weights;
  });
  return penalty.with_weights(std::move(weights));
}

std::vector<Matrix> increment_grams(const ValueFunction& penalty, std::vector<Matrix> grams, Index paths,
                                    const Inner& inner, Key key, Team& team) {
  const Recursion recursion(penalty);
  const Index horizon = penalty.problem().horizon();
  require(std::ssize(grams) == horizon, "every stage needs its Gram matrix");
  Eigen::VectorXd counts = Eigen::VectorXd::Ones(horizon);
  for_each_batch(recursion, paths, inner, key, team, [&](const std::vector<Trajectory>& blocks) {
    team.for_each(horizon, [&](Index t) {
      const Index size = penalty.basis().features(t).size();
      require(grams[t].rows() == size && grams[t].cols() == size, "a Gram matrix must fit its features");
      Matrix sum = Matrix::Zero(size, padded(size));
      for (std::size_t b = 0; b < blocks.size() && recursion.valued(t) > 0; ++b) {
        const Block increment = blocks[b][t].phi - blocks[b][t - 1].expected;
        add_outer(increment, increment, sum);
        counts[t] += blocks[b][t].paths.alive.sum();
      }
      grams[t] += sum.leftCols(size);
    });
  });
  for (Index t = 0; t < horizon; ++t) grams[t] /= counts[t];
  return grams;
}

}  // namespace wtca
