#include "methods/regression_weights.hpp"

namespace wtca {
namespace {

constexpr double kHalfWeightGap = 0.3;  // of the mean action gap

}  // namespace

Eigen::ArrayXf weights_by_action_gap(const Eigen::ArrayXf& gaps) {
  const Index choices = gaps.isFinite().count();
  const Eigen::ArrayXf finite = gaps.isFinite().select(gaps, 0);
  if (choices == 0 || finite.maxCoeff() == 0) return {};
  const auto half =
      static_cast<float>(kHalfWeightGap * finite.cast<double>().sum() / static_cast<double>(choices));
  return (half / (half + gaps.min(finite.maxCoeff()))).sqrt();
}

Eigen::ArrayXf weights_by_value(const FloatMatrix& targets, RelativeErrors relative) {
  Eigen::ArrayXf sizes = Eigen::ArrayXf::Zero(targets.cols());
  for (const auto& row : targets.rowwise()) {
    Index usual = 0;
    row.cwiseAbs().minCoeff(&usual);
    sizes = sizes.max((row.array() - row[usual]).abs().transpose());
  }
  const float largest = sizes.maxCoeff();
  if (!(largest > 0)) return {};
  return (sizes / largest + relative.floor).pow(-relative.power);
}

}  // namespace wtca
