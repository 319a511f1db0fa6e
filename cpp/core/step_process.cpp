#include "core/step_process.hpp"

namespace wtca {
namespace {

class StepSuccessors final : public Successors {
 public:
  StepSuccessors(Index t, Block w, const Program& step, Index width)
      : t_(t), w_(std::move(w)), step_(step), rows_(step.rows(), width) {}

  FloatMatrix& shocks() override { return rows_; }

  void share(Index /*n*/) override {}

  void write(Index lane, Index n, FloatMatrix& out) override {
    const Index first = step_.inputs() - w_.rows();
    for (Index i = 0; i < w_.rows(); ++i)
      rows_.row(first + i).head(n).setConstant(static_cast<float>(w_(i, lane)));
    step_.run(t_, rows_, n);
    for (Index i = 0; i < w_.rows(); ++i) out.row(i).head(n) = rows_.row(step_.row_of(i)).head(n);
  }

 private:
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
