/* What a step is told, from C or from Cython.
 *
 * Later releases add members at its end. So set `size` to the struct's, and all that you do not
 * use to zero, as in  sttmpc_signals signals = {.size = sizeof signals, .y = y};
 */
#ifndef STTMPC_SIGNALS_H
#define STTMPC_SIGNALS_H

#include <stddef.h>

typedef struct sttmpc_signals {
  size_t size;
  const double* y; /* [readings] from the sensors; NaN for one that is missing */
  /* [inputs] what was really sent in place of the last input, before any delay. NULL if it was
   * sent as told. NaN if that is unknown: then nothing is learned until it has acted. */
  const double* u_applied;
  const double* ref; /* [outputs] a new setpoint; NULL, or one not finite, keeps the last */
  /* 0, or the length of ref. A design for a system with outputs of its own also takes [states], a
   * setpoint for the whole state. A ref of any other length is ignored. */
  int ref_size;
  /* ref, d and soft may have several rows, one after another. Row k is for k steps ahead, and the
   * last one holds. Those beyond the horizon are not read. A count of 0 means one row. */
  int ref_rows;
  /* [measured disturbances] their present values, and then a forecast. A design that has any needs
   * them at every step; NULL or NaN is a missing reading. */
  const double* d;
  int d_rows;
  /* [soft limits] new values for them, in the order that sttmpc_design.h lists; NULL for none. NaN
   * leaves one as it is, and an infinity lifts it. */
  const double* soft;
  int soft_rows;
} sttmpc_signals;

#endif
