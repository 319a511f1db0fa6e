#include "core/realised.hpp"

namespace wtca {

Block realised_features(const Basis& basis, const Paths& paths, const Block& shocks) {
  const Problem& problem = basis.problem();
  const Program& summaries = basis.summaries();
  const Features& features = basis.features(paths.t + 1);
  const Index dimension = problem.process().dimension();

  // Every lane is offered all lanes' shocks, and keeps the successor from its own.
  const auto successors = problem.process().successors(paths.t, paths.w, kLanes);
  successors->shocks().topRows(shocks.rows()) = shocks.cast<float>();
  successors->share(kLanes);
  FloatMatrix offered(dimension, kLanes);
  FloatMatrix rows = FloatMatrix::Zero(summaries.rows(), kLanes);
  for (Index lane = 0; lane < kLanes; ++lane) {
    if (paths.alive[lane] == 0) continue;
    successors->write(lane, padded(lane + 1), offered);
    rows.col(lane).head(dimension) = offered.col(lane);
  }
  summaries.run(paths.t + 1, rows, kLanes);

  FloatMatrix values(summaries.outputs(), kLanes);
  for (Index i = 0; i < values.rows(); ++i) values.row(i) = rows.row(summaries.row_of(i));
  Eigen::Array<float, 1, kLanes> mask = paths.alive.cast<float>();
  if (problem.knocks_out()) mask = (values.bottomRows<1>().array() == 0).select(mask, 0);
  const FloatMatrix s = features.standardise(values, mask.data());
  return features.by_feature(s, mask.cast<double>());
}

}  // namespace wtca
