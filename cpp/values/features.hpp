// The features phi_t(w) of one stage.
//
//     s   = (summaries - centre) * scale              the summaries that this stage picks
//     phi = ( 1,  s[first_linear..],  shape(offset_j + direction_j . s[..k]) for each ridge j )
//
// With splines, the ridges' arguments are the axes, and the splines' products take the ridges' place in phi.
#pragma once

#include <memory>
#include <vector>

#include "values/splines.hpp"

namespace wtca {

class Features {
 public:
  // The constant alone.
  Features() : Features(Shape::kHinge, {}, {}, {}, 0, FloatMatrix(1, 0)) {}

  // `ridges` has a column for each ridge: its offset, then its direction over the first k picks.
  Features(Shape shape, std::vector<int> picks, Eigen::VectorXf centre, Eigen::VectorXf scale,
           Index first_linear, const FloatMatrix& ridges, std::shared_ptr<const Splines> splines = {});

  [[nodiscard]] Index size() const { return first_ridge() + (splines_ ? splines_->size() : ridge_count_); }
  [[nodiscard]] const std::shared_ptr<const Splines>& splines() const { return splines_; }
  [[nodiscard]] Index first_ridge() const { return 1 + linear_count(); }
  [[nodiscard]] Index first_linear() const { return first_linear_; }
  [[nodiscard]] Index linear_count() const { return std::ssize(picks_) - first_linear_; }
  [[nodiscard]] Index ridge_count() const { return ridge_count_; }
  [[nodiscard]] const std::vector<int>& picks() const { return picks_; }
  [[nodiscard]] const Eigen::VectorXf& centre() const { return centre_; }
  [[nodiscard]] const Eigen::VectorXf& scale() const { return scale_; }
  [[nodiscard]] FloatMatrix coefficients() const { return ridges_.leftCols(ridge_count_); }
  [[nodiscard]] Ridges ridges() const { return {shape_, ridges_.data(), ridges_.rows() - 1, ridges_.cols()}; }

  [[nodiscard]] Features with_ridges(const FloatMatrix& ridges) const {
    return {shape_, picks_, centre_, scale_, first_linear_, ridges, splines_};
  }

  // How to get s from rows in which pick i is row `rows[i]`.
  [[nodiscard]] Scaling scaling(const int* rows) const {
    return {rows, centre_.data(), scale_.data(), std::ssize(picks_)};
  }

  // s from all the summaries, with a column for each point (a padded number of them).
  [[nodiscard]] FloatMatrix standardise(const FloatMatrix& summaries) const;

  // phi from s into the first size() columns of `phi`, with a row for each point. It needs room for the
  // ridges' padding too. `slopes`, if given, gets the hinges' derivatives, padding included.
  void by_point(const FloatMatrix& s, FloatMatrix& phi, FloatMatrix* slopes = nullptr) const;
  [[nodiscard]] Index padded_size() const {
    return first_ridge() + (splines_ ? padded(splines_->size()) : ridges_.cols());
  }

  // The same for a block of paths, with a row for each feature; 0 where not alive.
  [[nodiscard]] Block by_feature(const FloatMatrix& s, const Lanes& alive) const;

  // Calls add(i, phi_i) for each spline that is not 0 at a column of s.
  template <class Add>
  void for_each_spline(const FloatMatrix& s, Index column, const Add& add) const {
    Splines::Point u{};
    for (Index a = 0; a < ridge_count_; ++a) {
      u[a] = ridges_(0, a);
      for (Index i = 1; i < ridges_.rows(); ++i) u[a] += double{ridges_(i, a)} * s(i - 1, column);
    }
    splines_->for_each_at(u, [&, first = first_ridge()](Index i, double value) { add(first + i, value); });
  }

  // Adds each ridge's level, which the kernels leave out, times row 0 of phi.
  void add_levels(Block& phi) const;

 private:
  Shape shape_;
  std::vector<int> picks_;
  Eigen::VectorXf centre_;
  Eigen::VectorXf scale_;
  Index first_linear_;
  Index ridge_count_;
  FloatMatrix ridges_;         // padded with zeros
  Eigen::RowVectorXd levels_;  // of cosines; empty for other shapes
  std::shared_ptr<const Splines> splines_;
};

}  // namespace wtca
