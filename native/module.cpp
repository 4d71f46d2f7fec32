// bce_ros._native: the loops over single signals that numpy would run as hundreds of tiny calls.
// bce_ros/_native.pyi describes each function. All is one unit, so pybind11 is compiled once.

#include "arcs.hpp"
#include "calibration.hpp"
#include "clock.hpp"
#include "judge.hpp"
#include "mixture.hpp"
#include "motion.hpp"
#include "odometry.hpp"
#include "orbits.hpp"
#include "ranges.hpp"
#include "rows.hpp"
#include "screen.hpp"
#include "sight.hpp"
#include "signal_noise.hpp"
#include "signals.hpp"
#include "signs.hpp"
#include "single_point.hpp"
#include "span.hpp"
#include "table.hpp"

PYBIND11_MODULE(_native, module) {
  module.def("concatenated", concatenated);
  module.def("taken", taken);
  module.def("dots", dots);
  module.def("medians", medians);

  module.def("ecef_to_geodetic", ecef_to_geodetic);
  module.def("enu_rotations", enu_rotations);
  module.def("in_local_axes", in_local_axes);
  module.def("current_ephemerides", current_ephemerides);
  module.def("usable_signals", usable_signals);
  module.def("in_metres", in_metres);
  module.def("broadcast_states", broadcast_states);
  module.def("slant_delay", slant_delay);
  module.def("sun_directions", sun_directions);
  module.def("from_body", from_body);
  module.def("sight", sight);

  module.def("sign_votes", sign_votes);
  module.def("single_points", single_points);
  module.def("misfits_m", misfits_m);
  module.def("screen_votes", screen_votes);
  module.def("above_mask", above_mask);
  module.def("linear_columns", linear_columns);
  module.def("arcs", arcs);

  module.def("links", links);
  module.def("misfits", misfits);
  module.def("signal_noise", signal_noise);
  module.def("lag_correlations", lag_correlations);
  module.def("motion_rows", motion_rows);
  module.def("standstill_pulls", standstill_pulls);
  module.def("motion_weights", motion_weights);
  module.def("clock_rows", clock_rows);
  module.def("advance_clocks", advance_clocks);

  py::class_<Factors>(module, "Factors", py::module_local())
      .def(py::init<Index, Index, Index>())
      .def_readonly("first", &Factors::first)
      .def_readonly("hessian", &Factors::hessian)
      .def_readonly("gradient", &Factors::gradient)
      .def("add_wander", &Factors::add_wander);
  py::class_<Equations>(module, "Equations", py::module_local())
      .def(py::init<Ints, Floats, py::sequence>())
      .def("residuals", &Equations::residuals)
      .def("zeros", &Equations::zeros)
      .def("write_variances", &Equations::write_variances)
      .def("add_to", &Equations::add_to);
  module.def("student", student);
  module.def("weighted_squares", weighted_squares);
  module.def("held_out", held_out);
  module.def("solve_short", solve_short);
  module.def("definite_inverse", definite_inverse);
  module.def("conditionals_to_covariances", conditionals_to_covariances);

  module.def("components", components);
  module.def("densities", densities);
  module.def("derivatives", derivatives);
  module.def("maximised", maximised);
  module.def("assign", assign);

  module.def("covariance_features", covariance_features);
  module.def("calibrated", calibrated);

  module.def("sample_track", sample_track);
  module.def("lay_steps", lay_steps);
  module.def("verdict_rows", verdict_rows);
  module.def("astray_rad", astray_rad);
  module.def("rotation_rows", rotation_rows);
  module.def("step_rows", step_rows);
  py::class_<Judge>(module, "Judge", py::module_local())
      .def(py::init<py::object>())
      .def("judge", &Judge::judge);
}
