#include "bindings/bindings.hpp"
#include "exogenous/gaussian_process.hpp"
#include "exogenous/markov_chain.hpp"
#include "exogenous/step_process.hpp"
#include "run/path_source.hpp"
#include "run/questions.hpp"

namespace wtca {
namespace {

Program make_program(Index inputs, Index stages, const RowMatrix<int>& table, std::vector<int> operands,
                     const Eigen::VectorXd& constants, std::vector<int> outputs) {
  require(table.cols() == 7, "an instruction has 7 fields");
  std::vector<Instruction> instructions;
  for (const auto& row : table.rowwise()) {
    instructions.push_back({static_cast<Op>(row[0]), row[1], row[2], row[3], row[4], row[5], row[6]});
  }
  return {inputs,
          stages,
          std::move(instructions),
          std::move(operands),
          {constants.begin(), constants.end()},
          std::move(outputs)};
}

template <class Kind, class... Arguments>
std::shared_ptr<Process> make_process(const Arguments&... arguments) {
  return std::make_shared<Kind>(arguments...);
}

}  // namespace

void bind_exogenous(py::module_& module) {
  py::class_<Program>(module, "Program")
      .def(py::init(&make_program))
      .def("__call__", &run_program, ReleaseGil());
  py::class_<Process, std::shared_ptr<Process>>(module, "Process")
      .def("step", &step_paths, ReleaseGil())
      .def("simulate", &simulate_market, ReleaseGil())
      .def_property_readonly("shocks", &Process::shocks)
      .def("set_jump_chances", &Process::set_jump_chances);
  module.def("gaussian_process",
             &make_process<GaussianProcess, Eigen::VectorXd, Program, Program, Index, Eigen::VectorXd>);
  module.def("step_process", &make_process<StepProcess, Eigen::VectorXd, Program>);
  module.def("markov_chain", &make_process<MarkovChain, Matrix, Index>);
}

}  // namespace wtca
