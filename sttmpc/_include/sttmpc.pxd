# Steps a Python sttmpc.Controller without the GIL. Build with sttmpc.get_include().

from libc.string cimport memset as _memset

cdef extern from "sttmpc_handle.h":
    # What a step is told. Get one from signals(), as later releases add members.
    ctypedef struct Signals "sttmpc_signals":
        size_t _size "size"
        const double* y
        const double* u_applied
        const double* ref
        int ref_size  # 0 for the handle's outputs
        # sttmpc_signals.h describes the rest. A count of 0 means one row.
        int ref_rows
        const double* d
        int d_rows
        const double* soft
        int soft_rows

    ctypedef struct Handle "sttmpc_handle":
        int states, inputs, outputs  # the lengths of the state, u and ref
        int readings  # the length of y
        int measured_disturbances, soft_limits  # of a row of d, and of soft
        void* _controller "controller"
        int (*_step "step")(
            void*, const double*, const double*, const double*, double*
        ) noexcept nogil
        int (*_step_with "step_with")(void*, const Signals*, double*) noexcept nogil

    int _borrow "sttmpc_borrow"(object c, Handle* handle) except -1


# What step returns, in the order of sttmpc.Status.
cdef enum:
    OPTIMAL = 0
    FALLBACK = 1
    RELAXED = 2
    BAD_MEASUREMENT = 3


cdef inline Handle borrow(object c) except *:
    """Return a handle that is valid for as long as you keep a reference to the Controller c."""
    cdef Handle handle
    _borrow(c, &handle)
    return handle


cdef inline int step(
    Handle handle, const double* x, const double* u_applied, const double* ref, double* u
) noexcept nogil:
    """Do c.step(x, u_applied=u_applied, ref=ref, out=u), with NULL for None; return the status."""
    return handle._step(handle._controller, x, u_applied, ref, u)


cdef inline Signals signals(const double* y) noexcept nogil:
    """Return the signals of a step with the readings y, and nothing else."""
    cdef Signals given
    _memset(&given, 0, sizeof(Signals))
    given._size = sizeof(Signals)
    given.y = y
    return given


cdef inline int step_with(Handle handle, const Signals* given, double* u) noexcept nogil:
    """Make a step, write its input to u, and return the status."""
    return handle._step_with(handle._controller, given, u)
