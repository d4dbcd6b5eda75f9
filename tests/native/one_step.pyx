cimport sttmpc

CODES = (sttmpc.OPTIMAL, sttmpc.FALLBACK, sttmpc.RELAXED, sttmpc.BAD_MEASUREMENT)


def sizes(c):
    cdef sttmpc.Handle handle = sttmpc.borrow(c)
    return handle.states, handle.inputs, handle.outputs


def further_sizes(c):
    cdef sttmpc.Handle handle = sttmpc.borrow(c)
    return handle.measured_disturbances, handle.soft_limits


cdef double* data(array):
    return NULL if array is None else <double*><size_t>array.ctypes.data


def step(c, x, u_applied, ref, u):
    return sttmpc.step(sttmpc.borrow(c), data(x), data(u_applied), data(ref), data(u))


def step_with(c, y, u_applied, ref, u):
    cdef sttmpc.Signals given = sttmpc.signals(data(y))
    given.u_applied, given.ref = data(u_applied), data(ref)
    assert sttmpc.borrow(c).readings == len(y)
    return sttmpc.step_with(sttmpc.borrow(c), &given, data(u))


def step_with_rows(c, y, u_applied, ref, d, soft, u):
    cdef sttmpc.Signals given = sttmpc.signals(data(y))
    given.u_applied, given.ref, given.d, given.soft = data(u_applied), data(ref), data(d), data(soft)
    given.ref_rows, given.d_rows, given.soft_rows = [0 if a is None else len(a) for a in (ref, d, soft)]
    return sttmpc.step_with(sttmpc.borrow(c), &given, data(u))
