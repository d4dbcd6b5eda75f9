#include "tube/inclusion.hpp"

namespace sttmpc {

Inclusion::Inclusion(Memory& memory, const CrossSection& section)
    : section_(&section),
      capacity_(std::max(section.max_vertices, 1)),
      vertices_(memory, section.plant, section.max_vertices),
      simplex_(memory, section.T),
      bases_(memory, static_cast<std::uint64_t>(section.rows()) * capacity_ * section.plant.n, -1),
      entry_of_(memory, section.rows(), -1),
      size_of_(memory, section.plant.n + section.plant.m),
      inverses_(memory, std::uint64_t{bases_.size()} * section.plant.n),
      centre_(memory, section.plant.p),
      ones_(memory, section.stage_size()),
      spread_(memory, section.sizes()),
      loops_(memory, capacity_, section.plant.n * (section.plant.n + section.plant.m)),
      targets_(memory, capacity_, section.plant.n + section.plant.m),
      weights_(memory, capacity_, section.plant.n) {
  if (!memory.ok()) return;
  for (int s = 0; s < section.sized.length(); ++s) size_of_[section.sized[s]] = s;
  std::fill_n(ones_.begin(), section.rows(), 1.0);
  section.fill_sizes(ones_.data());
}

Basis Inclusion::basis(int i, int j) {
  const std::size_t n = section_->plant.n, at = (static_cast<std::size_t>(i) * capacity_ + j) * n;
  return {&bases_[at], &inverses_[at * n]};
}

void Inclusion::factor_bases() {
  const int n = section_->plant.n;
  for (int i = 0; i < section_->rows(); ++i) {
    for (int j = 0; j < capacity_; ++j) {
      const Basis own = basis(i, j);
      if (*std::min_element(own.rows, own.rows + n) < 0 || !simplex_.factor(own)) own.rows[0] = -1;
    }
  }
}

bool Inclusion::warm_up(int i, int j) {
  const int n = section_->plant.n;
  const Basis own = basis(i, j);
  if (i == 0 && j == 0) return simplex_.start(own);
  // Corner j of a box is next to the corner without j's lowest bit.
  const Basis neighbour = j > 0 ? basis(i, j & (j - 1)) : basis(i - 1, 0);
  std::copy_n(neighbour.rows, n, own.rows);
  std::copy_n(neighbour.inverse, n * n, own.inverse);
  return true;
}

template <class Size>
bool Inclusion::solve_row(int i, int vertices, Size n) {
  const int m = section_->plant.m;
  const double* row = section_->T[i];
  for (int j = 0; j < vertices; ++j) {
    double* target = targets_[j];
    product(row, loops_[j], target, Fixed<1>{}, n, n + m);
    const Basis own = basis(i, j);
    const bool solved = (own.rows[0] >= 0 || warm_up(i, j)) &&
                        (simplex_.solve(target, own, weights_[j], n) ||
                         (simplex_.start(own) && simplex_.solve(target, own, weights_[j], n)));
    if (!solved) {
      own.rows[0] = -1;
      return false;
    }
  }
  return true;
}

template <class Size>
void Inclusion::lay_out_row(int i, Tube& tube, Size n) {
  const int m = section_->plant.m, width = tube.width, first = tube.start[i];
  double* coefficient = tube.coefficient.data();
  int end = first;
  const auto new_entry = [&](int column) {
    tube.column[end] = column;
    std::fill_n(coefficient + end * width, width, 0.0);
    return end++;
  };
  double excitation = 0, wobble = 0;
  for (int j = 0; j < width; ++j) {
    const int vertex = std::min(j, tube.vertices - 1);
    const int* rows = basis(i, vertex).rows;
    for (int k = 0; k < n; ++k) {
      if (weights_[vertex][k] == 0) continue;
      int& entry = entry_of_[rows[k]];
      if (entry < 0) entry = new_entry(rows[k]);
      coefficient[entry * width + j] += weights_[vertex][k];
    }
    double excited = 0, moved = 0;
    for (int b = 0; b < m; ++b) {
      excited += std::abs(targets_[vertex][n + b]) * section_->excitation[b];
      moved += std::abs(targets_[vertex][n + b]);
    }
    excitation = std::max(excitation, excited);
    wobble = std::max(wobble, moved);
  }
  for (int e = first; e < end; ++e) entry_of_[tube.column[e]] = -1;
  for (int b = 0; b < m; ++b) {
    double* values = coefficient + end * width;
    for (int j = 0; j < width; ++j) values[j] = targets_[std::min(j, tube.vertices - 1)][n + b];
    if (largest(values, width) > 0) tube.column[end++] = section_->rows() + b;
  }
  tube.start[i + 1] = end;
  tube.excitation[i] = excitation;
  tube.wobble[i] = wobble;
}

template <class Size>
bool Inclusion::fill_row(int i, Tube& tube, Size n) {
  return vectorised([&] {
    if (!solve_row(i, tube.vertices, n)) return false;
    lay_out_row(i, tube, n);
    return true;
  });
}

void Inclusion::bound_the_rest(int i, Tube& tube) {
  const Plant& plant = section_->plant;
  tube.offset[i] = section_->noise[i];
  spread_.fill(0);
  double effect = 0;  // of one parameter on row i, through one column of [A B bias]
  for (std::size_t t = 0; t < plant.terms.size(); ++t) {
    const Plant::Term& term = plant.terms[t];
    if (!plant.is_bias(term) && !section_->is_vertex_free()) continue;
    effect += section_->T[i][term.row] * term.value;
    if (t + 1 < plant.terms.size() && plant.terms[t + 1].parameter == term.parameter &&
        plant.terms[t + 1].column == term.column) {
      continue;
    }
    const double low = tube.box.lower[term.parameter], high = tube.box.upper[term.parameter];
    if (plant.is_bias(term)) {
      tube.offset[i] += std::max(effect * low, effect * high);
    } else {
      spread_[size_of_[term.column]] += std::abs(effect) * (high - low) / 2;
    }
    effect = 0;
  }
  std::copy_n(section_->curvature[i], plant.curved.rows(), spread_.end() - plant.curved.rows());
  for (int s = 0; s < spread_.length(); ++s) {
    if (spread_[s] == 0) continue;
    const int entry = tube.start[i + 1]++;
    tube.column[entry] = section_->sizes_at() + s;
    std::fill_n(&tube.coefficient[entry * tube.width], tube.width, spread_[s]);
    tube.excitation[i] += spread_[s] * section_->size_excitation[s];
    tube.wobble[i] += spread_[s] * section_->size_wobble[s];
  }
}

bool Inclusion::build(const Box& box, Tube& tube) {
  const Plant& plant = section_->plant;
  if (section_->is_vertex_free()) {
    for (int l = 0; l < plant.p; ++l) centre_[l] = (box.lower[l] + box.upper[l]) / 2;
    plant.closed_loop(centre_.data(), section_->K, loops_[0]);
    tube.vertices = 1;
  } else {
    if (!vertices_.enumerate(box)) return false;
    tube.vertices = vertices_.size();
    for (int j = 0; j < tube.vertices; ++j) plant.closed_loop(vertices_[j], section_->K, loops_[j]);
  }
  tube.box = box;
  tube.width = tube.vertices == 1 ? 1 : padded(tube.vertices);
  tube.contraction = 0;
  for (int i = 0; i < section_->rows(); ++i) {
    // A fixed size pays for the smallest plants alone; it is slow to compile.
    const bool solved = plant.n == 2 ? fill_row(i, tube, Fixed<2>{}) : fill_row(i, tube, plant.n);
    if (!solved) return false;
    bound_the_rest(i, tube);
    tube.contraction = std::max(tube.contraction, tube.row(i, ones_.data()));
  }
  tube.bases = bases_;
  return true;
}

}  // namespace sttmpc
