/* The compiled step of a Python Controller, reached through function pointers, so that there is
 * nothing to link. sttmpc.pxd declares it for Cython. */
#ifndef STTMPC_HANDLE_H
#define STTMPC_HANDLE_H

#include <Python.h>

#include "sttmpc_signals.h"

/* Users' compiled modules hold this layout, so a new version only adds members at its end. */
#define STTMPC_HANDLE_VERSION 2
#define STTMPC_HANDLE_NAME "sttmpc.handle.2"

typedef struct sttmpc_handle {
  int states, inputs, outputs;
  void* controller;
  int (*step)(void* controller, const double* x, const double* u_applied, const double* ref,
              double* u);
  /* From version 2 on. */
  int readings;
  int (*step_with)(void* controller, const sttmpc_signals* signals, double* u);
  int measured_disturbances, soft_limits;
} sttmpc_handle;

/* Needs the GIL. Returns 0, or -1 with an exception set. The handle is valid while c lives. */
static inline int sttmpc_borrow(PyObject* c, sttmpc_handle* handle) {
  PyObject* package = PyImport_ImportModule("sttmpc._cython");
  PyObject* capsule =
      package ? PyObject_CallMethod(package, "capsule", "(Oi)", c, STTMPC_HANDLE_VERSION) : NULL;
  void* found = capsule ? PyCapsule_GetPointer(capsule, STTMPC_HANDLE_NAME) : NULL;
  if (found) *handle = *(const sttmpc_handle*)found;
  Py_XDECREF(capsule);
  Py_XDECREF(package);
  return found ? 0 : -1;
}

#endif
