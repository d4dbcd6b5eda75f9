/* Plays the steps that come as doubles on standard input; prints the use of the heap as JSON. */
#include <stdio.h>
#include <stdlib.h>

#include "sttmpc_design.h"

extern volatile int counting;
extern volatile long heap_calls, heap_bytes, heap_peak;

/* Each table has room for kRows rows, and for one number more, as C has no empty arrays. */
enum { kRows = 9 };
static struct step {
  double iterations, has_applied, ref_rows, d_rows, soft_rows;
  double x[STTMPC_READINGS], u_applied[STTMPC_INPUTS], ref[kRows * STTMPC_OUTPUTS + 1];
  double d[kRows * STTMPC_MEASURED_DISTURBANCES + 1], soft[kRows * STTMPC_SOFT_LIMITS + 1];
} tape[10000];

static void play(sttmpc_controller* c, const struct step* s, double* u) {
  sttmpc_signals signals = {.size = sizeof signals, .y = s->x};
  if (s->has_applied) signals.u_applied = s->u_applied;
  if ((signals.ref_rows = (int)s->ref_rows) > 0) signals.ref = s->ref;
  if ((signals.d_rows = (int)s->d_rows) > 0) signals.d = s->d;
  if ((signals.soft_rows = (int)s->soft_rows) > 0) signals.soft = s->soft;
  if (signals.d != NULL) {
    sttmpc_step_with(c, &signals, u);
  } else {
    sttmpc_step(c, s->x, signals.u_applied, signals.ref, u);
  }
}

int main(void) {
  const size_t steps = fread(tape, sizeof tape[0], sizeof tape / sizeof tape[0], stdin);
  double x[STTMPC_STATES], u[STTMPC_INPUTS], theta[3][STTMPC_PARAMETERS + 1];
  double bounds[2][STTMPC_STATES];
  long statuses[4] = {0};
  static char state[1 << 20];

  counting = 1;
  sttmpc_controller* c = sttmpc_create(&sttmpc_exported, STTMPC_SEED);
  const long in_create = heap_calls;
  for (const struct step* s = tape; s < tape + steps; ++s) {
    sttmpc_limit_iterations(c, (int)s->iterations);
    play(c, s, u);
    ++statuses[sttmpc_last_status(c)];
    sttmpc_knowledge(c, theta[0], theta[1], theta[2]);
    sttmpc_state(c, x, bounds[0], bounds[1]);
    sttmpc_steady_state(c, x, u);
  }
  const long in_steps = heap_calls - in_create, peak = heap_peak, resets = (long)sttmpc_resets(c);
  if (sttmpc_restore(c, state, sttmpc_save(c, state, sizeof state)) != NULL) return EXIT_FAILURE;
  sttmpc_destroy(c);
  counting = 0;

  printf("{\"in_create\": %ld, \"in_steps\": %ld, \"peak\": %ld, \"leaked\": %ld, ", in_create,
         in_steps, peak, heap_bytes);
  printf("\"resets\": %ld, \"statuses\": [%ld, %ld, %ld, %ld]}\n", resets, statuses[0], statuses[1],
         statuses[2], statuses[3]);
  return EXIT_SUCCESS;
}
