#include "fitting/moments.hpp"

namespace wtca {
namespace {

// Points within this many standard deviations have full weight.
constexpr float kFar = 4;
constexpr Index kMaxParts = 48;

// Adds the upper triangle of x^T x, for the first sums.rows() columns of x, in bands.
template <class T>
void add_products(const RowMatrix<T>& x, RowMatrix<T>& sums) {
  for (Index row = 0; row < sums.rows(); row += kVectorPadding) {
    add_product<T>({std::min(kVectorPadding, sums.rows() - row), x.rows(), x.cols() - row, &x(0, row), 1,
                    x.cols(), &x(0, row), x.cols(), &sums(row, row), sums.cols()});
  }
}

}  // namespace

Rows::Rows(const Features& features, const Points& points, Index chunk) {
  const Index first = chunk * Points::kChunk;
  const Index count = std::min(Points::kChunk, points.summaries.cols() - first);
  scale.setOnes(count);
  s = features.standardise(points.summaries.middleCols(first, count));
  for (Index i = 0; i < s.rows(); ++i) scale = scale.max(s.row(i).transpose().array().abs() * (1 / kFar));
  scale = scale.inverse();
  targets = points.targets.middleCols(first, count).transpose();
}

template <class T>
Moments moments(const Features& features, const Points& points, Team& team) {
  require(points.summaries.cols() % kLanes == 0 && points.summaries.cols() == points.targets.cols(),
          "training points come in whole blocks");
  for (const int pick : features.picks())
    require(pick >= 0 && pick < points.summaries.rows(), "no such summary");
  const Index size = features.size();
  const Index targets = points.targets.rows();
  const Index width = padded(size + targets);
  const Index parts = std::min(parts_of(points.chunks(), 2), kMaxParts);
  std::vector<RowMatrix<T>> sums(parts);
  Eigen::VectorXd squares = Eigen::VectorXd::Zero(parts);
  team.for_each(parts, [&](Index part) {
    sums[part].setZero(size, width);
    RowMatrix<T> x;
    for (Index chunk = part; chunk < points.chunks(); chunk += parts) {
      team.check();
      const Rows rows(features, points, chunk);
      const FloatMatrix phi = features.by_point(rows.s);
      if (x.rows() != phi.rows()) x.setZero(phi.rows(), width);
      for (Index p = 0; p < x.rows(); ++p) {
        const T scale = rows.scale[p];
        x.row(p).head(size) = phi.row(p).head(size).cast<T>() * scale;
        x.row(p).segment(size, targets) = rows.targets.row(p).cast<T>() * scale;
      }
      add_products(x, sums[part]);
      if constexpr (std::is_same_v<T, double>) squares[part] += x.middleCols(size, targets).squaredNorm();
    }
  });
  Matrix total = Matrix::Zero(size, width);
  team.for_each(parts_of(size, 4), [&](Index band) {
    const Index rows = std::min<Index>(4, size - 4 * band);
    for (const auto& sum : sums) {
      total.middleRows(4 * band, rows) += sum.middleRows(4 * band, rows).template cast<double>();
    }
  });
  return {.gram = total.leftCols(size).selfadjointView<Eigen::Upper>(),
          .cross = total.middleCols(size, targets),
          .squares = squares.sum()};
}

template Moments moments<float>(const Features&, const Points&, Team&);
template Moments moments<double>(const Features&, const Points&, Team&);

}  // namespace wtca
