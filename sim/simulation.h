#pragma once

#include "common/rows.h"
#include "sim/scenario.h"

namespace forerun::sim {

/// Told now and then how many requests are done, and which share of the trace that is, or 0.
using Progress = std::function<void(std::int64_t requests, double share)>;

/// Runs a complete scenario. The same one always gives the same result, whose fields docs/simulator.md describes.
/// Throws a std::exception that says what is wrong with a trace, a workload or a topology.
Row simulate(const Scenario& scenario, const Progress& progress = {});

/// The number in a field of a result.
double figure(const Row& result, std::string_view name);

}  // namespace forerun::sim
