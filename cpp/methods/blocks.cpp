#include "methods/blocks.hpp"

#include <map>
#include <set>

namespace wtca {

Partition single_block(const ValueFunction& values) {
  Partition partition;
  for (const Matrix& beta : values.weights())
    partition.emplace_back(RowMatrix<int>::Zero(beta.rows(), beta.cols()));
  return partition;
}

Partition blocks_by_stage(const ValueFunction& values) {
  Partition partition = single_block(values);
  int blocks = 0;
  for (auto& labels : partition) labels.setConstant(labels.size() > 0 ? blocks++ : 0);
  return partition;
}

Index block_count(const Partition& partition) {
  Index count = 1;
  for (const auto& labels : partition) {
    require((labels.array() >= 0).all(), "every weight needs a block");
    if (labels.size() > 0) count = std::max<Index>(count, Index{labels.maxCoeff()} + 1);
  }
  return count;
}

Eigen::VectorXd curvature_weights(const Problem& problem, const Partition& partition, Index tau,
                                  const Objective& objective) {
  require(std::ssize(partition) == problem.horizon(), "every stage needs its blocks");
  Eigen::VectorXd v = Eigen::VectorXd::Zero(block_count(partition));
  std::map<int, double> constants;  // L_(j,i) of one component, by block
  const auto touch = [&](Index t, double constant) {
    if (t == problem.horizon()) return;
    const int* labels = partition[t].data();
    for (const int block : std::set(labels, labels + partition[t].size())) constants[block] += constant;
  };
  const auto end_component = [&] {
    const auto others = static_cast<double>((std::ssize(constants) - 1) * (tau - 1));
    const double factor = 1 + others / static_cast<double>(std::max<Index>(1, v.size() - 1));
    for (const auto& [block, constant] : constants) v[block] += factor * constant;
    constants.clear();
  };
  double discount = 1;
  for (Index t = 0; t < problem.horizon(); ++t) {
    const double gamma = problem.discount().by_stage[t];
    if (objective.form ==
        Form::kPo) {  // one component, whose rows hold D_t (E phi_t - phi_t) for every stage
      touch(t, 4 * discount * discount / objective.sigma);
    } else {  // a row of component t holds -phi_t and gamma E phi_(t+1); the anchor adds a square for each
              // node
      const double c =
          discount * (1 / objective.sigma + objective.anchor * static_cast<double>(partition[t].rows()));
      touch(t, c);
      touch(t + 1, c * gamma * gamma);
      end_component();
    }
    discount *= gamma;
  }
  end_component();
  return (v.array() > 0).select(v, 1);
}

}  // namespace wtca
