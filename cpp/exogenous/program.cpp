#include "exogenous/program.hpp"

#include <algorithm>
#include <utility>

namespace wtca {
namespace {

bool has_right_operands(const Instruction& step) {
  switch (step.op) {
    case Op::kLinear:
      return step.operand_count >= 0;
    case Op::kExp:
    case Op::kLog:
    case Op::kSqrt:
    case Op::kNormalCdf:
      return step.operand_count == 1;
    case Op::kMultiply:
    case Op::kDivide:
    case Op::kLess:
    case Op::kLessEqual:
      return step.operand_count == 2;
    case Op::kWhere:
      return step.operand_count == 3;
    case Op::kLargest:
      return step.size >= 1 && step.size <= kMaxLargest && step.size <= step.operand_count;
    case Op::kKernelCount:
      return step.operand_count >= 1;
    case Op::kLookup:
      return step.operand_count == 1 && step.size >= 1;
  }
  return false;
}

Index constants_of(const Instruction& step) {
  if (step.op == Op::kLinear) return Index{step.operand_count} + 1;
  if (step.op == Op::kKernelCount) return step.operand_count;
  return step.op == Op::kLookup ? step.size : 0;
}

}  // namespace

Program::Program(Index inputs, Index stages, std::vector<Instruction> instructions, std::vector<int> operands,
                 std::vector<double> constants, std::vector<int> outputs)
    : inputs_(inputs),
      stages_(stages),
      rows_(inputs),
      instructions_(std::move(instructions)),
      operands_(std::move(operands)),
      constants_(std::move(constants)),
      outputs_(std::move(outputs)) {
  require(inputs >= 0 && stages >= 1, "a program needs at least one stage");
  const auto is_written = [this](int row) { return row >= 0 && row < rows_; };
  for (const Instruction& step : instructions_) {
    require(has_right_operands(step) && step.out == rows_, "an instruction is malformed");
    require(
        step.first_operand >= 0 && Index{step.first_operand} + step.operand_count <= std::ssize(operands_),
        "an instruction's operands are missing");
    for (int i = 0; i < step.operand_count; ++i) {
      require(is_written(operands_[step.first_operand + i]), "an instruction reads a row that is not there");
    }
    const Index last = step.first_constant + (stages - 1) * step.constant_stride + constants_of(step);
    require(step.first_constant >= 0 && step.constant_stride >= 0 && last <= std::ssize(constants_),
            "an instruction's constants are missing");
    rows_ += step.op == Op::kLargest ? step.size : 1;
  }
  for (const int row : outputs_) require(is_written(row), "a program's output is not there");
  const auto place = [](const Instruction& step) { return std::pair(step.operand_count > 0, step.out); };
  std::ranges::sort(instructions_, {}, place);
  fixed_ = std::ranges::count(instructions_, 0, &Instruction::operand_count);
}

Program Program::only(Index output) const {
  Program part = *this;
  part.instructions_.resize(fixed_);
  std::vector<bool> needed(rows_);
  needed[row_of(output)] = true;
  for (Index i = std::ssize(instructions_) - 1; i >= fixed_; --i) {
    Instruction step = instructions_[i];
    while (step.op == Op::kLargest && step.size > 1 && !needed[step.out + step.size - 1]) --step.size;
    if (!needed[step.out + (step.op == Op::kLargest ? step.size - 1 : 0)]) continue;
    for (int k = 0; k < step.operand_count; ++k) needed[operands_[step.first_operand + k]] = true;
    part.instructions_.push_back(step);
  }
  std::reverse(part.instructions_.begin() + fixed_, part.instructions_.end());
  return part;
}

FloatMatrix Program::workspace(Index stage, Index width) const {
  FloatMatrix rows(rows_, width);
  kernels().run_float(code(0, fixed_), stage, rows.data(), width, width);
  return rows;
}

Block Program::operator()(Index stage, const Block& inputs) const {
  require(stage >= 0 && stage < stages_ && inputs.rows() == inputs_,
          "a program got the wrong stage or inputs");
  Block rows(rows_, kLanes);
  rows.topRows(inputs_) = inputs;
  kernels().run_double(code(0, std::ssize(instructions_)), stage, rows.data(), kLanes, kLanes);
  Block out(outputs(), kLanes);
  for (Index i = 0; i < out.rows(); ++i) out.row(i) = rows.row(outputs_[i]);
  return out;
}

}  // namespace wtca
