// What the binding files share. Bindings name, convert and release the GIL, and nothing more.
#pragma once

#include <pybind11/eigen.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "bindings/gil.hpp"

namespace wtca {

namespace py = pybind11;
using py::literals::operator""_a;
using ReleaseGil = py::call_guard<WithoutGil>;

// One for each layer of the core.
void bind_exogenous(py::module_& module);
void bind_control(py::module_& module);
void bind_values(py::module_& module);
void bind_run(py::module_& module);
void bind_methods(py::module_& module);

}  // namespace wtca
