#include "model/reader.hpp"

#include <cstring>

namespace sttmpc {

bool Reader::require(bool holds, const char* name, const char* reason) {
  if (!holds && !fault_) fault_ = {name, reason};
  if (!holds) memory_->halt();
  return holds;
}

const sttmpc_field* Reader::find(const char* name) const {
  for (const sttmpc_field& field : fields_) {
    if (std::strcmp(field.name, name) == 0) return &field;
  }
  return nullptr;
}

Values Reader::any(const char* name, double low, double high) {
  const sttmpc_field* field = find(name);
  if (!require(field != nullptr, name, "is missing")) return {};
  const Values values(field->values, field->size);
  for (double value : values) {
    require(value >= low && value <= high, name, "holds a value out of range");
  }
  return fault_ ? Values() : values;
}

Values Reader::vector(const char* name, std::uint64_t size, double low, double high) {
  const Values values = any(name, low, high);
  return require(values.size() == size, name, "has the wrong size") ? values : Values();
}

Table Reader::matrix(const char* name, int rows, int cols) {
  const Values values = vector(name, static_cast<std::uint64_t>(rows) * cols);
  return Table(values.data(), fault_ ? 0 : rows, cols);
}

Table Reader::rows(const char* name, int cols) {
  return matrix(name, any(name).length() / cols, cols);
}

double Reader::number(const char* name, double low, double high) {
  const Values values = vector(name, 1, low, high);
  return values.empty() ? low : values[0];
}

int Reader::integer(const char* name, int low, int high) {
  return static_cast<int>(number(name, low, high));
}

Buffer<int> Reader::integers(const char* name, std::size_t size, int low, int high) {
  const Values values = vector(name, size, low, high);
  Buffer<int> result(*memory_, size);
  for (std::size_t i = 0; memory_->ok() && i < size; ++i) result[i] = static_cast<int>(values[i]);
  return result;
}

}  // namespace sttmpc
