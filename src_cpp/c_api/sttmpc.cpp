#include "c_api/sttmpc.h"

#include <cstdlib>

#include "c_api/design_data.h"
#include "c_api/sized.hpp"
#include "c_api/state_bytes.hpp"

#if defined(__FAST_MATH__) || __FINITE_MATH_ONLY__
#error "Build sttmpc without -ffast-math, -Ofast and -ffinite-math-only: it must see NaN and inf."
#endif

using sttmpc::Block;
using sttmpc::Reader;
using sttmpc::Status;

static_assert(STTMPC_OPTIMAL == static_cast<int>(Status::kOptimal) &&
              STTMPC_FALLBACK == static_cast<int>(Status::kFallback) &&
              STTMPC_RELAXED == static_cast<int>(Status::kRelaxed) &&
              STTMPC_BAD_MEASUREMENT == static_cast<int>(Status::kBadMeasurement));

/// It lies at the start of its own block.
struct sttmpc_controller {
  explicit sttmpc_controller(Reader& fields) : spec(fields), core(fields.memory(), spec) {
    const sttmpc::Values halves =
        fields.vector("fingerprints", 2 * sttmpc::kFormatVersion, 0, UINT32_MAX);
    for (std::size_t i = 0; i < halves.size(); ++i) {
      fingerprints[i / 2] = fingerprints[i / 2] << 32 | static_cast<std::uint32_t>(halves[i]);
    }
    const std::size_t size = sttmpc::encoded_size(fields.integer("state_size", 0, INT32_MAX / 16));
    backup = {fields.memory(), size};
    if (!fields.memory().ok()) return;
    fields.require(size == sttmpc::encoded_size(core), "state_size", "is not the state's");
  }

  sttmpc::Spec spec;
  sttmpc::Controller core;
  sttmpc::Fingerprints fingerprints = {};
  sttmpc::Buffer<unsigned char> backup;  ///< the state, while another is tried
  void* block = nullptr;
  std::size_t block_size = 0;
  bool owns_block = false;
};

namespace {

const char* const kDoesNotFit = "the design's data do not fit this version of sttmpc";

/// Tells a new controller of its start. Returns null, or why that failed.
const char* assume_state(const sttmpc_options& options, Reader& fields, sttmpc_controller& c) {
  if (options.x0 == nullptr && options.x0_error == nullptr) return nullptr;
  const int n = c.spec.layout.states;
  const double* x0 = options.x0;
  const double* error = options.x0_error;
  if (x0 == nullptr && fields.has("x0")) x0 = fields.vector("x0", n).data();
  if (error == nullptr && !c.spec.start.empty()) error = c.spec.start.data() + n;
  if (x0 == nullptr) return "x0_error is given, but x0 is NULL";
  if (!sttmpc::all_finite(x0, n)) return "x0 is not finite";
  if (error != nullptr &&
      !(sttmpc::all_finite(error, n) && *std::min_element(error, error + n) >= 0)) {
    return "x0_error is negative or not finite";
  }
  c.core.assume_state(x0, error);
  return nullptr;
}

/// Makes the controller in the caller's block or in a new one. Returns null, or why that failed.
const char* create(const sttmpc_design* design, const sttmpc_options& options,
                   sttmpc_controller*& c) {
  const std::size_t size = sttmpc_memory_size(design);
  if (size == 0) return design == nullptr ? "the design is NULL" : kDoesNotFit;
  if (options.memory != nullptr && options.memory_size < size) {
    return "memory_size is less than sttmpc_memory_size(design)";
  }
  void* start = options.memory != nullptr ? options.memory : std::malloc(size);
  if (start == nullptr) return "memory ran out";
  Block::release(start, size);
  Block block(start, size);
  Reader fields({design->fields, design->size}, block);
  c = new (block.take<sttmpc_controller>(1)) sttmpc_controller(fields);
  c->block = start;
  c->block_size = size;
  c->owns_block = options.memory == nullptr;

  const int inputs = c->spec.layout.inputs;
  const double* u0 = options.u0 != nullptr ? options.u0 : fields.vector("u0", inputs).data();
  if (!block.ok() || c->core.start()) return kDoesNotFit;
  if (!sttmpc::all_finite(u0, inputs)) return "u0 is not finite";
  c->core.reseed(options.seed);
  c->core.assume_input(u0);
  return assume_state(options, fields, *c);
}

}  // namespace

size_t sttmpc_memory_size(const sttmpc_design* design) {
  if (design == nullptr) return 0;
  Block measure;
  Reader fields({design->fields, design->size}, measure);
  measure.take<sttmpc_controller>(1);
  const sttmpc_controller hollow(fields);
  const auto size = static_cast<size_t>(measure.needed());
  return fields.fault() || size != measure.needed() ? 0 : size;
}

sttmpc_controller* sttmpc_create_with(const sttmpc_design* design, const sttmpc_options* options,
                                      const char** error) {
  sttmpc_options known;
  sttmpc_controller* c = nullptr;
  const char* fault = sttmpc::read_sized(options, known)
                          ? create(design, known, c)
                          : "options is NULL, its size is not set, or it is from a newer sttmpc";
  if (error != nullptr) *error = fault;
  if (fault == nullptr) return c;
  sttmpc_destroy(c);
  return nullptr;
}

sttmpc_controller* sttmpc_create(const sttmpc_design* design, uint64_t seed) {
  sttmpc_options options = {};
  options.size = sizeof options;
  options.seed = seed;
  return sttmpc_create_with(design, &options, nullptr);
}

void sttmpc_destroy(sttmpc_controller* c) {
  if (c == nullptr) return;
  Block::release(c->block, c->block_size);
  if (c->owns_block) std::free(c->block);
}

sttmpc_status sttmpc_step_with(sttmpc_controller* c, const sttmpc_signals* signals, double* u) {
  return static_cast<sttmpc_status>(c->core.step(sttmpc::to_step(*signals), u));
}

sttmpc_status sttmpc_step(sttmpc_controller* c, const double* x, const double* u_applied,
                          const double* ref, double* u) {
  return static_cast<sttmpc_status>(c->core.step({x, u_applied, ref}, u));
}

void sttmpc_limit_iterations(sttmpc_controller* c, int most) {
  c->core.limit_iterations(std::max(most, 0));
}

int sttmpc_states(const sttmpc_controller* c) { return c->spec.layout.states; }
int sttmpc_readings(const sttmpc_controller* c) { return c->spec.layout.readings; }
int sttmpc_inputs(const sttmpc_controller* c) { return c->spec.layout.inputs; }
int sttmpc_outputs(const sttmpc_controller* c) { return c->core.outputs(); }
int sttmpc_parameters(const sttmpc_controller* c) { return c->core.parameters(); }
int sttmpc_measured_disturbances(const sttmpc_controller* c) {
  return c->spec.section.forward.size();
}
int sttmpc_soft_limits(const sttmpc_controller* c) { return c->spec.soft.size(); }

sttmpc_status sttmpc_last_status(const sttmpc_controller* c) {
  return static_cast<sttmpc_status>(c->core.status());
}

void sttmpc_knowledge(const sttmpc_controller* c, double* theta, double* theta_min,
                      double* theta_max) {
  c->core.knowledge(theta, theta_min, theta_max);
}

void sttmpc_state(const sttmpc_controller* c, double* x, double* x_min, double* x_max) {
  c->core.state(x, x_min, x_max);
}

uint64_t sttmpc_resets(const sttmpc_controller* c) { return c->core.resets(); }
uint64_t sttmpc_outliers(const sttmpc_controller* c) { return c->core.outliers(); }

void sttmpc_steady_state(sttmpc_controller* c, double* x, double* u) { c->core.steady_state(x, u); }

size_t sttmpc_save(sttmpc_controller* c, void* buffer, size_t capacity) {
  if (buffer != nullptr && c->backup.size() <= capacity) {
    sttmpc::encode(c->core, c->fingerprints, static_cast<unsigned char*>(buffer));
  }
  return c->backup.size();
}

const char* sttmpc_restore(sttmpc_controller* c, const void* buffer, size_t size) {
  const auto* bytes = static_cast<const unsigned char*>(buffer);
  if (const char* fault = sttmpc::inspect(c->core, c->fingerprints, bytes, size)) return fault;
  sttmpc::encode(c->core, c->fingerprints, c->backup.data());
  if (sttmpc::decode(c->core, bytes)) return nullptr;
  sttmpc::decode(c->core, c->backup.data());
  return "the state holds values that no controller of this design can have";
}
