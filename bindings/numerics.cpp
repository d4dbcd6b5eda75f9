// The numerical kernels that are public by themselves.
//
// Each returns None for arguments that it cannot use as they are. Python then converts them, or
// says what is wrong, so that well-formed arrays pay for no checks there.
#include <limits>
#include <optional>

#include "arrays.hpp"
#include "bindings.hpp"
#include "numerics/lyapunov.hpp"
#include "numerics/quadprog.hpp"

namespace sttmpc {
namespace {

constexpr int kMostVariables = 2000;
constexpr int kMostRows = 10'000'000;
constexpr int kMostDoubled = 256;  // states; doubling cannot be interrupted
constexpr int kAny = -1;

/// The numbers of a plain, C-ordered float64 array.
struct View {
  const double* data = nullptr;
  int rows = 0;

  /// False unless `value` is such an array, with `ndim` axes of which the last has length `last`.
  bool take(py::handle value, int ndim, int last) {
    data = plain_data(value);
    if (data == nullptr) return false;
    const auto array = py::reinterpret_borrow<py::array>(value);
    if (array.ndim() != ndim || array.shape(0) > kMostRows ||
        (last != kAny && array.shape(ndim - 1) != last)) {
      return false;
    }
    rows = static_cast<int>(array.shape(0));
    return true;
  }

  bool take_or_none(py::handle value, int ndim, int last) {
    return value.is_none() || take(value, ndim, last);
  }
};

/// Solves a large problem without the GIL, in slices of some milliseconds, so that Ctrl-C works.
QpStatus solve(Quadprog& solver, const QpProblem& qp) {
  const double round_cost = static_cast<double>(qp.n) * (qp.rows() + 4 * qp.n);
  const int rounds = 1 + static_cast<int>(3e7 / round_cost);
  for (;;) {
    std::optional<py::gil_scoped_release> released;
    if (round_cost > 2e4) released.emplace();
    const QpStatus status = solver.advance(rounds);
    if (status != QpStatus::kRunning) return status;
    released.reset();
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
  }
}

py::object quadprog(py::handle H_, py::handle f_, py::handle A_, py::handle b_, py::handle Aeq_,
                    py::handle beq_, py::handle lb_, py::handle ub_) {
  View H, f, A, b, Aeq, beq, lb, ub;
  if (!f.take(f_, 1, kAny) || f.rows < 1 || f.rows > kMostVariables) return py::none();
  const int n = f.rows;
  if (!H.take(H_, 2, n) || H.rows != n || !A.take_or_none(A_, 2, n) ||
      !b.take_or_none(b_, 1, kAny) || b.rows != A.rows || !Aeq.take_or_none(Aeq_, 2, n) ||
      !beq.take_or_none(beq_, 1, kAny) || beq.rows != Aeq.rows || !lb.take_or_none(lb_, 1, n) ||
      !ub.take_or_none(ub_, 1, n)) {
    return py::none();
  }
  const QpProblem qp{n,        Aeq.rows, A.rows, H.data,  f.data, Aeq.data,
                     beq.data, A.data,   b.data, lb.data, ub.data};
  Heap heap;
  Quadprog solver(heap, qp);
  const QpStatus status = solve(solver, qp);
  if (status == QpStatus::kNotFinite) return py::none();

  py::array_t<double> x(n), details(3 + qp.constraints());
  double* out = details.mutable_data();
  double objective = std::numeric_limits<double>::quiet_NaN();
  if (status == QpStatus::kInfeasible || status == QpStatus::kNonconvex) {
    std::fill_n(x.mutable_data(), n, objective);
    std::fill_n(out, details.size(), objective);
  } else {
    objective = solver.objective();
    std::copy_n(solver.x(), n, x.mutable_data());
    out[0] = solver.residuals().primal;
    out[1] = solver.residuals().dual;
    out[2] = solver.residuals().complementarity;
    solver.multipliers(out + 3);
  }
  return py::make_tuple(x, objective, static_cast<int>(status), solver.iterations(), details,
                        qp.equalities);
}

py::object dlyap(py::handle A_, py::handle Q_) {
  View A, Q;
  if (!A.take(A_, 2, kAny) || A.rows < 1 || A.rows > kMostDoubled) return py::none();
  const int n = A.rows;
  if (!A.take(A_, 2, n) || !Q.take(Q_, 2, n) || Q.rows != n) return py::none();
  py::array_t<double> X({n, n});
  Heap heap;
  if (!solve_lyapunov_checked(heap, A.data, Q.data, X.mutable_data(), n)) return py::none();
  return std::move(X);
}

}  // namespace

void bind_numerics(py::module_& m) {
  m.attr("QP_MOST_VARIABLES") = kMostVariables;
  m.attr("QP_MOST_ROWS") = kMostRows;
  m.def("uses_avx2", &uses_avx2);
  m.def("quadprog", &quadprog);
  m.def("dlyap", &dlyap);
}

}  // namespace sttmpc
