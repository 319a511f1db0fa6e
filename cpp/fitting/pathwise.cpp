#include "fitting/pathwise.hpp"

namespace wtca {
namespace {

// U_t for the valued states of every stage, in that stage's money.
std::vector<Block> upper_values(const Recursion& recursion, const Trajectory& block, const Weights& beta) {
  const Index horizon = recursion.problem().horizon();
  std::vector<Block> values(horizon);
  Block u = Block::Zero(recursion.states(horizon), kLanes);
  for (Index t = horizon - 1; t > 0; --t) {
    if (block[t].expected.size() > 0)
      u -= multiply(beta[t + 1], block[t + 1].phi - block[t].expected, u.rows());
    u = recursion.back(block[t].paths, Lanes::Ones(), scaled(u, block[t].paths.discount), 0).values;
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

}  // namespace

std::vector<PathwiseMoments> pathwise_moments(const Recursion& recursion, const Weights& beta, Index paths,
                                              const Inner& inner, Key key, Team& team) {
  recursion.check(beta);
  std::vector<PathwiseMoments> sums;
  for (const Matrix& weights : beta) {
    const Matrix square = Matrix::Zero(weights.cols(), padded(weights.cols()));
    sums.push_back({.gram = square,
                    .cross = Matrix::Zero(weights.cols(), padded(weights.rows())),
                    .increments = square});
  }
  const Index total = parts_of(paths, kLanes);
  const Index at_once = trajectories_in_memory(recursion);
  for (Index first = 0; first < total; first += at_once) {
    team.set_progress(static_cast<double>(first) / static_cast<double>(total));
    const auto blocks = sample(recursion, paths, first, std::min(total, first + at_once), inner, key, team);
    std::vector<std::vector<Block>> values(blocks.size());
    team.for_each(std::ssize(blocks), [&](Index b) { values[b] = upper_values(recursion, blocks[b], beta); });
    team.for_each(std::ssize(beta), [&](Index t) {
      for (std::size_t b = 0; b < blocks.size() && beta[t].rows() > 0; ++b) {
        const Block& phi = blocks[b][t].phi;
        const Block increment = phi - blocks[b][t - 1].expected;
        add_outer(phi, phi, sums[t].gram);
        add_outer(phi, values[b][t], sums[t].cross);
        add_outer(increment, increment, sums[t].increments);
      }
    });
  }
  for (std::size_t t = 0; t < beta.size(); ++t) {
    sums[t].gram.conservativeResize(Eigen::NoChange, beta[t].cols());
    sums[t].cross.conservativeResize(Eigen::NoChange, beta[t].rows());
    sums[t].increments.conservativeResize(Eigen::NoChange, beta[t].cols());
  }
  return sums;
}

}  // namespace wtca
