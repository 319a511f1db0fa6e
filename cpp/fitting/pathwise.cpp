#include "fitting/pathwise.hpp"

namespace wtca {
namespace {

// U_t for the valued states of every stage, in that stage's money.
std::vector<Block> upper_values(const Problem& problem, const Trajectory& block, const Weights& beta) {
  std::vector<Block> values(problem.horizon());
  Block u = Block::Zero(problem.stage(problem.horizon() - 1).next_states(), kLanes);
  for (Index t = problem.horizon() - 1; t > 0; --t) {
    if (block[t].expected.size() > 0)
      u -= multiply(beta[t + 1], block[t + 1].phi - block[t].expected, u.rows());
    u = problem.stage(t).best(block[t].paths.rewards, scaled(u, block[t].paths.discount));
    values[t] = u.topRows(problem.stage(t).valued());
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

std::vector<PathwiseMoments> pathwise_moments(const Basis& basis, const Weights& beta, Index paths,
                                              const Inner& inner, Key key, Team& team) {
  check_weights(basis, beta);
  std::vector<PathwiseMoments> sums;
  for (const Matrix& weights : beta) {
    const Matrix square = Matrix::Zero(weights.cols(), padded(weights.cols()));
    sums.push_back({.gram = square,
                    .cross = Matrix::Zero(weights.cols(), padded(weights.rows())),
                    .increments = square});
  }
  const Index total = parts_of(paths, kLanes);
  const Index at_once = trajectories_in_memory(basis);
  for (Index first = 0; first < total; first += at_once) {
    team.set_progress(static_cast<double>(first) / static_cast<double>(total));
    const auto blocks = sample(basis, paths, first, std::min(total, first + at_once), inner, key, team);
    std::vector<std::vector<Block>> values(blocks.size());
    team.for_each(std::ssize(blocks),
                  [&](Index b) { values[b] = upper_values(basis.problem(), blocks[b], beta); });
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
