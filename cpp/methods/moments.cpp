#include "methods/moments.hpp"

namespace wtca {
namespace {

// Points within this many standard deviations have full weight.
constexpr float kFar = 4;
constexpr Index kMaxParts = 48;
constexpr Index kBand = 8;  // rows of the parts that a thread adds up at once; it divides kVectorPadding

// Adds the upper triangle of x^T x, for its first sums.rows() rows and sums.cols() columns, in bands.
template <class T>
void add_products(const RowMatrix<T>& x, RowMatrix<T>& sums) {
  for (Index row = 0; row < sums.rows(); row += kVectorPadding) {
    add_product<T>({std::min(kVectorPadding, sums.rows() - row), x.rows(), sums.cols() - row, &x(0, row), 1,
                    x.cols(), &x(0, row), x.cols(), &sums(row, row), sums.cols()});
  }
}

// x = [ phi | targets | anything finite ], with a row for each point, scaled by the root of its weight.
void design(const Features& features, const Rows& rows, FloatMatrix& x) {
  const Index n = rows.s.cols();
  const Index used = features.size() + rows.targets.rows();
  if (x.rows() != n) x.resize(n, padded(std::max(used, features.padded_size())));
  x.rightCols<kVectorPadding>().setZero();
  features.by_point(rows.s, x);
  transpose(rows.targets.data(), n, rows.targets.rows(), n, x.data() + features.size(), x.cols());
  for (Index p = 0; p < n; ++p) {
    if (rows.scale[p] != 1) x.row(p) *= rows.scale[p];
  }
}

template <class T, class RowsOf>
Moments summed(const Features& features, Index chunks, Index targets, Team& team, const RowsOf& rows_of) {
  const Index size = features.size();
  const Index width = padded(size + targets);
  const Index parts = std::min(parts_of(chunks, chunks > 8 ? 2 : 1), kMaxParts);
  std::vector<RowMatrix<T>> sums(parts);
  Eigen::VectorXd squares = Eigen::VectorXd::Zero(parts);
  team.for_each(parts, [&](Index part) {
    sums[part].setZero(size, width);
    FloatMatrix x;
    Matrix wide;
    for (Index chunk = part; chunk < chunks; chunk += parts) {
      team.check();
      design(features, rows_of(chunk), x);
      if constexpr (std::is_same_v<T, double>) {
        wide = x.cast<double>();
        add_products(wide, sums[part]);
        squares[part] += wide.middleCols(size, targets).squaredNorm();
      } else {
        add_products(x, sums[part]);
      }
    }
  });
  Moments total{.gram = Matrix(size, size), .cross = Matrix(size, targets), .squares = squares.sum()};
  team.for_each(parts_of(size, kBand), [&](Index band) {
    const Index first = band * kBand;
    const Index rows = std::min(kBand, size - first);
    const Index after = size - first;
    Matrix upper = Matrix::Zero(rows, after + targets);
    for (const auto& sum : sums) upper += sum.block(first, first, rows, upper.cols()).template cast<double>();
    total.gram.block(first, first, rows, after) = upper.leftCols(after);
    total.gram.block(first + rows, first, after - rows, rows) =
        upper.middleCols(rows, after - rows).transpose();
    total.cross.middleRows(first, rows) = upper.rightCols(targets);
  });
  return total;
}

}  // namespace

void Points::check(const Features& features) const {
  require(summaries.cols() % kLanes == 0 && summaries.cols() == targets.cols() &&
              (scale.size() == 0 || scale.size() >= targets.cols()),
          "training points come in whole blocks");
  for (const int pick : features.picks()) require(pick >= 0 && pick < summaries.rows(), "no such summary");
}

Rows::Rows(const Features& features, const Points& points, Index chunk) {
  const Index first = chunk * Points::kChunk;
  const Index count = std::min(Points::kChunk, points.summaries.cols() - first);
  scale.setOnes(count);
  s = features.standardise(points.summaries.middleCols(first, count));
  for (Index i = 0; i < s.rows(); ++i) scale = scale.max(s.row(i).transpose().array().abs() * (1 / kFar));
  scale = scale.inverse();
  if (points.scale.size() > 0) scale *= points.scale.segment(first, count);
  targets = points.targets.middleCols(first, count);
}

Moments moments(const Features& features, const Points& points, Team& team) {
  points.check(features);
  return summed<double>(features, points.chunks(), points.targets.rows(), team,
                        [&](Index chunk) { return Rows(features, points, chunk); });
}

Moments rough_moments(const Features& features, const std::vector<Rows>& chunks, Team& team) {
  return summed<float>(features, std::ssize(chunks), chunks.at(0).targets.rows(), team,
                       [&](Index chunk) -> const Rows& { return chunks[chunk]; });
}

}  // namespace wtca
