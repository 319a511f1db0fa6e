#include "exogenous/step_process.hpp"

namespace wtca {
namespace {

class StepSuccessors final : public Successors {
 public:
  StepSuccessors(Index t, Block w, const Program& step, Index width)
      : t_(t), w_(std::move(w)), step_(step), rows_(step.workspace(t, width)) {}

  FloatMatrix& shocks() override { return rows_; }

  void share(Index /*n*/) override {}

  void write(const Index* lanes, const Run& run, float* out) override {
    for (Index path = 0; path < run.paths; ++path) {
      for (Index i = 0; i < w_.rows(); ++i) {
        state().row(i).head(run.length).setConstant(static_cast<float>(w_(i, lanes[path])));
      }
      step_into(out + path * run.length, run.stride, run.length);
    }
  }

  void write_each(FloatMatrix& out) override {
    state().leftCols(kLanes) = w_.cast<float>();
    step_into(out.data(), out.cols(), kLanes);
  }

 private:
  FloatMatrix::RowsBlockXpr state() { return rows_.middleRows(step_.inputs() - w_.rows(), w_.rows()); }

  void step_into(float* out, Index stride, Index n) {
    step_.run(t_, rows_, n);
    for (Index i = 0; i < w_.rows(); ++i) std::copy_n(&rows_(step_.row_of(i), 0), n, out + i * stride);
  }

  Index t_;
  Block w_;
  const Program& step_;
  FloatMatrix rows_;
};

}  // namespace

StepProcess::StepProcess(const Eigen::VectorXd& initial, Program step)
    : Process(initial, step.inputs() - initial.size()), step_(std::move(step)) {
  require(step_.outputs() == dimension(), "a process's step must give every variable");
}

Block StepProcess::step(Index t, const Block& w, const Block& z) const {
  Block inputs(step_.inputs(), kLanes);
  inputs.topRows(shocks()) = z;
  inputs.bottomRows(dimension()) = w;
  return step_(t, inputs);
}

std::unique_ptr<Successors> StepProcess::successors(Index t, const Block& w, Index width) const {
  return std::make_unique<StepSuccessors>(t, w, step_, width);
}

}  // namespace wtca
