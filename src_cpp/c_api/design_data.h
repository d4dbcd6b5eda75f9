/* The layout of an exported design: its fields as constant C data. It is private to the core. */
#ifndef STTMPC_DESIGN_DATA_H
#define STTMPC_DESIGN_DATA_H

#include "c_api/sttmpc.h"
#include "model/field.h"

struct sttmpc_design {
  const struct sttmpc_field* fields;
  size_t size;
};

#endif
