/* A named array: the one form in which a design crosses the core's border. It is private. */
#ifndef STTMPC_FIELD_H
#define STTMPC_FIELD_H

#include <stddef.h>

struct sttmpc_field {
  const char* name;
  const double* values;
  size_t size;
};

#endif
