// Callers' structs that can grow. Each begins with its size, and a zero leaves a member out.
#pragma once

#include <cstddef>
#include <cstring>

#include "c_api/sttmpc.h"
#include "control/controller.hpp"

namespace sttmpc {

/// Copies the members that the caller's struct has, and zeroes the later ones. False if it has no
/// size, or sets a member that this version does not know.
template <class Struct>
bool read_sized(const Struct* given, Struct& known) {
  known = {};
  if (given == nullptr || given->size == 0) return false;
  std::memcpy(&known, given, std::min(given->size, sizeof known));
  const auto* bytes = reinterpret_cast<const unsigned char*>(given);
  return std::all_of(bytes + std::min(given->size, sizeof known), bytes + given->size,
                     [](unsigned char byte) { return byte == 0; });
}

/// Signals that cannot be read count as missing readings, as a step must answer.
inline Step to_step(const sttmpc_signals& given) {
  sttmpc_signals known;
  if (!read_sized(&given, known)) return {};
  // In a struct that ends with ref_size, the padding lies where ref_rows is now.
  if (given.size <= offsetof(sttmpc_signals, d)) known.ref_rows = 0;
  const auto rows = [](int count) { return std::max(count, 1); };
  return {known.y, known.u_applied,    known.ref,  known.ref_size,       rows(known.ref_rows),
          known.d, rows(known.d_rows), known.soft, rows(known.soft_rows)};
}

}  // namespace sttmpc
