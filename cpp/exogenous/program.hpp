// A compiled list of expressions. Rows 0..inputs-1 hold its inputs, and each instruction adds rows.
#pragma once

#include <vector>

#include "runtime/block.hpp"

namespace wtca {

class Program {
 public:
  // Checks every index, so that no program can read or write out of bounds at stages 0..stages-1.
  Program(Index inputs, Index stages, std::vector<Instruction> instructions, std::vector<int> operands,
          std::vector<double> constants, std::vector<int> outputs);

  [[nodiscard]] Index inputs() const { return inputs_; }
  [[nodiscard]] Index stages() const { return stages_; }
  [[nodiscard]] Index rows() const { return rows_; }
  [[nodiscard]] Index outputs() const { return std::ssize(outputs_); }
  [[nodiscard]] int row_of(Index output) const { return outputs_[output]; }

  // The outputs, in double precision.
  [[nodiscard]] Block operator()(Index stage, const Block& inputs) const;

  // With only the work that this output needs. It runs in the same workspace.
  [[nodiscard]] Program only(Index output) const;

  // Rows for run() on up to `width` points at that stage, with those that need no input filled in.
  [[nodiscard]] FloatMatrix workspace(Index stage, Index width) const;

  // Fills the first n columns of a workspace whose inputs are in place.
  void run(Index stage, FloatMatrix& rows, Index n) const {
    kernels().run_float(code(fixed_, std::ssize(instructions_)), stage, rows.data(), rows.cols(), n);
  }

 private:
  [[nodiscard]] Code code(Index first, Index last) const {
    return {instructions_.data() + first, last - first, operands_.data(), constants_.data()};
  }

  Index inputs_;
  Index stages_;
  Index rows_;
  Index fixed_ = 0;  // instructions with no operand, which come first
  std::vector<Instruction> instructions_;
  std::vector<int> operands_;
  std::vector<double> constants_;
  std::vector<int> outputs_;
};

}  // namespace wtca
