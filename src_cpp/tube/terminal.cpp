#include "tube/terminal.hpp"

namespace sttmpc {
namespace {
constexpr int kMaxJumps = 60;
}

Terminal::Terminal(Memory& memory, const CrossSection& section)
    : section_(&section),
      alpha_(memory, section.stage_size()),
      policy_(memory, section.stage_size()),
      certificate_(memory, section.rows()),
      scratch_(memory, section.stage_size()),
      solution_(memory, section.rows()),
      risen_(memory, section.rows()),
      factors_(memory, static_cast<std::uint64_t>(section.rows()) * section.rows()) {}

bool Terminal::holds(const Tube& tube, const Margins& margins, const double* last, double tolerance,
                     const Vector& certificate) {
  const int rows = section_->rows();
  for (int i = 0; i < rows; ++i) {
    if (!(last[i] <= certificate[i])) return false;
  }
  std::copy_n(certificate.data(), rows, alpha_.data());
  std::copy_n(last + rows, section_->plant.m, alpha_.data() + rows);
  section_->fill_sizes(alpha_.data());
  return vectorised([&] {
    if (margins.worst(*section_, alpha_.data()).amount > tolerance) return false;
    tube.advance(alpha_.data(), margins.w_bar.data(), solution_.data());
    for (int i = 0; i < rows; ++i) {
      if (!(solution_[i] <= certificate[i])) return false;
    }
    return true;
  });
}

double Terminal::relax(const Tube& tube, const Margins& margins) {
  operations_ += tube.work();
  return vectorised([&] {
    // A row of T maps mostly onto later rows, so going backwards covers many steps in one pass.
    double rise = 0;
    for (int i = section_->rows() - 1; i >= 0; --i) {
      const double next = tube.row(i, alpha_.data()) + margins.w_bar[i];
      rise = std::max(rise, next - alpha_[i]);
      alpha_[i] = std::max(alpha_[i], next);
    }
    section_->fill_sizes(alpha_.data());
    return rise;
  });
}

bool Terminal::jump(const Tube& tube, const Margins& margins, const double* last) {
  int count = 0;
  for (int i = 0; i < section_->rows(); ++i) {
    if (alpha_[i] > last[i]) risen_[count++] = i;
  }
  risen_count_ = count;
  policy_ = alpha_;
  operations_ += tube.work() + count * (3.0 * section_->rows() + count * (8.0 + count / 16.0));
  return vectorised([&] {
    // I - H is an M-matrix if and only if the fixed point exists, and then needs no pivoting.
    for (int a = 0; a < count; ++a) {
      const int i = risen_[a];
      scratch_.fill(0);
      tube.add_gradient(i, policy_.data(), -1, scratch_.data());
      section_->fold_sizes(policy_.data(), scratch_.data());
      scratch_[i] += 1;
      double* row = factors_.data() + a * count;
      for (int b = 0; b < count; ++b) row[b] = scratch_[risen_[b]];
      solution_[a] = tube.row(i, policy_.data()) + margins.w_bar[i] - policy_[i];
      for (int b = 0; b < a; ++b) {
        if (row[b] == 0) continue;
        const double* upper = factors_.data() + b * count;
        row[b] /= upper[b];
        axpy(-row[b], upper + b + 1, row + b + 1, count - b - 1);
        solution_[a] -= row[b] * solution_[b];
      }
      if (!(row[a] > 1e-12)) return false;
    }
    for (int a = count - 1; a >= 0; --a) {
      const double* row = factors_.data() + a * count;
      solution_[a] -= dot(row + a + 1, solution_.data() + a + 1, count - a - 1);
      solution_[a] /= row[a];
      alpha_[risen_[a]] += solution_[a];
    }
    section_->fill_sizes(alpha_.data());
    return true;
  });
}

void Terminal::gradient(const Tube& tube, double* weights) {
  const int count = risen_count_;
  std::fill_n(weights, section_->stage_size(), 0.0);
  section_->limits.add_to(violation_.limit, 1, weights);
  vectorised([&] {
    // The weight on each risen row, with all that comes back to it, solves (I - H)' mu = h_c.
    for (int a = 0; a < count; ++a) solution_[a] = weights[risen_[a]];
    for (int a = 0; a < count; ++a) {
      if (solution_[a] == 0) continue;
      const double* row = factors_.data() + a * count;
      solution_[a] /= row[a];
      axpy(-solution_[a], row + a + 1, solution_.data() + a + 1, count - a - 1);
    }
    for (int a = count - 1; a >= 0; --a) {
      if (solution_[a] == 0) continue;
      axpy(-solution_[a], factors_.data() + a * count, solution_.data(), a);
      tube.add_gradient(risen_[a], policy_.data(), solution_[a], weights);
    }
  });
  section_->fold_sizes(policy_.data(), weights);
  for (int a = 0; a < count; ++a) weights[risen_[a]] = 0;
}

double Terminal::headroom(const Margins& margins) const {
  double room = 1e6;
  for (int i = 0; i < section_->limits.size(); ++i) {
    const double slack = margins.bound[i] - section_->limits.dot(i, alpha_.data());
    if (slack < room * section_->limit_sums[i]) {
      room = slack > 0 ? slack / section_->limit_sums[i] : 0;
    }
  }
  return room;
}

double Terminal::exactness() const {
  return kSweepError * std::max(1.0, largest(alpha_.data(), section_->rows()));
}

int Terminal::passes_per_jump(const Tube& tube) const {
  // Spend about as long on passes as a jump would take.
  const double rows = section_->rows();
  const double pass = 1 + rows + tube.entries() * std::max(1.0, tube.width / 4.0);
  return static_cast<int>(std::clamp(rows * rows * (1 + rows / 100) / pass, 2.0, 30.0));
}

Terminal::Verdict Terminal::check(const Tube& tube, const Margins& margins, const double* last,
                                  double tolerance, Vector& certificate) {
  if (holds(tube, margins, last, tolerance, certificate)) return Verdict::kCertified;
  std::copy_n(last, alpha_.size(), alpha_.data());
  const int passes = passes_per_jump(tube);
  const double lambda = tube.contraction;
  for (int jumps = 0; jumps < kMaxJumps; ++jumps) {
    for (int pass = 0; pass < passes; ++pass) {
      const double rise = relax(tube, margins);
      const double excess = margins.worst(*section_, alpha_.data()).amount;
      if (excess > tolerance) {
        if (rise < 0.1 * excess) break;
        continue;
      }
      // No row can now rise by more than lambda * rise, and H 1 <= lambda 1. So alpha + t 1 is
      // invariant for every t >= rise * lambda / (1 - lambda).
      const double room = 0.9 * headroom(margins);
      if (rise <= exactness() || (lambda < 1 && rise * lambda <= room * (1 - lambda))) {
        for (int i = 0; i < section_->rows(); ++i) certificate[i] = alpha_[i] + room;
        return Verdict::kCertified;
      }
    }
    if (!jump(tube, margins, last)) break;
    violation_ = margins.worst(*section_, alpha_.data());
    if (violation_.amount > tolerance) return Verdict::kViolated;
  }
  return Verdict::kUndecided;
}

const double* Terminal::fixed_point(const Tube& tube, const Margins& margins, const double* last) {
  std::copy_n(last, alpha_.size(), alpha_.data());
  const int passes = passes_per_jump(tube);
  for (int jumps = 0; jumps < kMaxJumps; ++jumps) {
    for (int pass = 0; pass < passes; ++pass) {
      if (relax(tube, margins) <= exactness()) return alpha_.data();
    }
    if (!jump(tube, margins, last)) break;
  }
  return nullptr;
}

}  // namespace sttmpc
