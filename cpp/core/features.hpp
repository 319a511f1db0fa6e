// The features phi_t(w) of one stage, and the basis that holds them for all stages.
//
//     s   = (summaries - centre) * scale              the summaries that this stage picks
//     phi = ( 1,  s[first_linear..],  shape(offset_j + direction_j . s[..k]) for each ridge j )
#pragma once

#include <memory>
#include <vector>

#include "core/problem.hpp"

namespace wtca {

class Features {
 public:
  // The constant alone.
  Features() : Features(Shape::kHinge, {}, {}, {}, 0, FloatMatrix(1, 0)) {}

  // `ridges` has a column for each ridge: its offset, then its direction over the first k picks.
  Features(Shape shape, std::vector<int> picks, Eigen::VectorXf centre, Eigen::VectorXf scale,
           Index first_linear, const FloatMatrix& ridges);

  [[nodiscard]] Index size() const { return first_ridge() + ridge_count_; }
  [[nodiscard]] Index first_ridge() const { return 1 + linear_count(); }
  [[nodiscard]] Index linear_count() const { return std::ssize(picks_) - first_linear_; }
  [[nodiscard]] Index ridge_count() const { return ridge_count_; }
  [[nodiscard]] const std::vector<int>& picks() const { return picks_; }
  [[nodiscard]] const Eigen::VectorXf& centre() const { return centre_; }
  [[nodiscard]] const Eigen::VectorXf& scale() const { return scale_; }
  [[nodiscard]] FloatMatrix coefficients() const { return ridges_.leftCols(ridge_count_); }
  [[nodiscard]] Ridges ridges() const { return {shape_, ridges_.data(), ridges_.rows() - 1, ridges_.cols()}; }

  [[nodiscard]] Features with_ridges(const FloatMatrix& ridges) const {
    return {shape_, picks_, centre_, scale_, first_linear_, ridges};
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
  [[nodiscard]] Index padded_size() const { return first_ridge() + ridges_.cols(); }

  // The same for a block of paths, with a row for each feature; 0 where not alive.
  [[nodiscard]] Block by_feature(const FloatMatrix& s, const Lanes& alive) const;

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
  Eigen::RowVectorXd levels_;  // of cosines; empty for hinges
};

// The law of the summaries one stage ahead, given that there is no jump.
struct SummaryLaw {
  Program means;  // of every summary at t + 1, as functions of w_t
  std::vector<Matrix>
      loadings;  // by stage, or one for all: the normal summaries are their means + loadings . z
  std::vector<bool> normal;
};

class Basis {
 public:
  // `summaries` gives the summaries and, if the problem has one, the knock-out condition last.
  // Every stage starts with the constant alone.
  Basis(std::shared_ptr<const Problem> problem, Program summaries, std::optional<SummaryLaw> law = {});

  [[nodiscard]] const Problem& problem() const { return *problem_; }
  [[nodiscard]] const Program& summaries() const { return summaries_; }
  [[nodiscard]] const std::optional<Program>& ending() const { return ending_; }  // the knock-out alone
  [[nodiscard]] Index summary_count() const {
    return summaries_.outputs() - (problem_->knocks_out() ? 1 : 0);
  }
  [[nodiscard]] const Features& features(Index t) const { return stages_.at(t); }
  void set_features(Index t, Features features);

  [[nodiscard]] const std::optional<SummaryLaw>& law() const { return law_; }

  // The deviation of each of stage t's hinges' arguments, given w_(t-1). Nothing unless they are all normal.
  [[nodiscard]] const std::optional<Eigen::VectorXd>& hinge_deviations(Index t) const {
    return deviations_.at(t);
  }

  // phi_t(w), a feature to a row; 0 where not alive.
  [[nodiscard]] Block operator()(const Paths& paths) const;

 private:
  std::shared_ptr<const Problem> problem_;
  Program summaries_;
  std::optional<Program> ending_;
  std::optional<SummaryLaw> law_;
  std::vector<Features> stages_;
  std::vector<std::optional<Eigen::VectorXd>> deviations_;
};

// beta[t]: a row for each valued state of stage t, and a column for each feature.
using Weights = std::vector<Matrix>;

// Refuses weights that do not fit the basis.
void check_weights(const Basis& basis, const Weights& weights);
void check_weights(const Basis& basis, Index t, Index rows, const Eigen::Ref<const Matrix>& weights);

}  // namespace wtca
