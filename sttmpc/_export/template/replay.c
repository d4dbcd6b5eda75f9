/* Runs the exported controller on the readings from standard input. */
#include <ctype.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "sttmpc_design.h"

/* A line has room for a step's numbers written out in full, as 1e308 is by "%f", or for rows over
 * the horizon at full precision. */
enum {
  kMeasured = STTMPC_MEASURED_DISTURBANCES,
  kNeeded = STTMPC_READINGS + kMeasured,
  kWidest = kNeeded + STTMPC_OUTPUTS + STTMPC_OTHER_REF_SIZE + STTMPC_SOFT_LIMITS,
  kMostRows = STTMPC_HORIZON + 1,
  kMostNumbers = kMostRows * kWidest,
  kLongestLine = 4096 + 512 * kWidest + 32 * kMostNumbers
};

/* Rows for the next step, from a line that begins with `word`. They come after the `first`, which
 * that step's own line gives. */
typedef struct {
  const char* word;
  int width, first, count;
  double* values;
} Rows;

static unsigned long long line_number;

static void usage(FILE* stream) {
  fprintf(
      stream,
      "usage: replay [--status] < readings > inputs\n\n"
      "Each line holds %d readings, %d measured disturbances, and then perhaps a reference of\n"
      "length %d. Spaces or commas part the numbers, and nan and inf are allowed. Blank lines,\n"
      "and all from a # on, are skipped. Each line is answered at once with an input of length\n"
      "%d. --status adds the step's status to it.\n\n"
      "A line that begins with one of these words is not answered. It holds rows, one after\n"
      "another, for the next step:\n"
      "  preview   the references of the steps after it\n"
      "  forecast  the measured disturbances of the steps after it\n"
      "  soft      the %d soft limits, for it and the steps after it\n",
      STTMPC_READINGS, kMeasured, STTMPC_OUTPUTS, STTMPC_INPUTS, STTMPC_SOFT_LIMITS);
}

static void refuse_line(const char* format, ...) {
  va_list arguments;
  va_start(arguments, format);
  fprintf(stderr, "replay: line %llu ", line_number);
  vfprintf(stderr, format, arguments);
  fputs(".\n", stderr);
  va_end(arguments);
  exit(EXIT_FAILURE);
}

/* Reads a line, less its comment. Returns 0 at the end of the input. */
static int read_line(char* line) {
  int length = 0, in_comment = 0, next = getchar();
  if (next == EOF) return 0;
  ++line_number;
  for (; next != EOF && next != '\n'; next = getchar()) {
    in_comment |= next == '#';
    if (in_comment) continue;
    if (next == '\0') refuse_line("holds a zero byte; it needs plain text, not UTF-16 or binary");
    if (length == kLongestLine) refuse_line("is longer than %d characters", kLongestLine);
    line[length++] = (char)next;
  }
  line[length] = '\0';
  return 1;
}

static const char* skip_spaces(const char* at) {
  while (isspace((unsigned char)*at)) ++at;
  return at;
}

/* Returns how many numbers there are, and keeps the first kMostNumbers. */
static int parse(const char* at, double* numbers) {
  int count = 0;
  for (at = skip_spaces(at); *at != '\0'; ++count) {
    if (count > 0 && *at == ',') at = skip_spaces(at + 1);
    const int length = (int)strcspn(at, ", \t\r\v\f");
    if (length == 0) refuse_line("has an empty field; write nan for a missing reading");
    char* end;
    const double value = strtod(at, &end);
    if (end != at + length) {
      refuse_line("holds '%.*s', which is not a number", length < 40 ? length : 40, at);
    }
    if (count < kMostNumbers) numbers[count] = value;
    at = skip_spaces(end);
  }
  return count;
}

/* Takes the line if it begins with their word. Rows beyond the horizon are dropped. */
static int read_rows(const char* at, double* numbers, Rows* rows) {
  const size_t length = strlen(rows->word);
  if (strcspn(at, ", \t\r\v\f") != length || strncmp(at, rows->word, length) != 0) return 0;
  at = skip_spaces(at + length);
  const int count = parse(*at == ',' ? at + 1 : at, numbers);
  if (rows->width == 0)
    refuse_line("begins with '%s', but the design has no use for it", rows->word);
  if (count == 0 || count % rows->width != 0) {
    refuse_line("has %d number%s after '%s'; it needs one or more rows of %d", count,
                count == 1 ? "" : "s", rows->word, rows->width);
  }
  const int room = kMostRows - rows->first;
  rows->count = count / rows->width < room ? count / rows->width : room;
  memcpy(rows->values + rows->first * rows->width, numbers,
         sizeof(double) * (size_t)(rows->count * rows->width));
  return 1;
}

/* Returns the signals of a step with these numbers on its line, and uses up the rows. */
static sttmpc_signals signals_of(const double* numbers, int count, Rows* ref, Rows* d, Rows* soft) {
  const int ref_size = count - kNeeded;
  if (ref_size != 0 && ref_size != STTMPC_OUTPUTS && ref_size != STTMPC_OTHER_REF_SIZE) {
    refuse_line("has %d number%s; it needs %d (the readings%s) or %d (those and a reference)",
                count, count == 1 ? "" : "s", kNeeded,
                d->width ? " and the measured disturbances" : "", kNeeded + STTMPC_OUTPUTS);
  }
  sttmpc_signals signals = {.size = sizeof signals, .y = numbers};
  if (ref->count > 0) {
    if (ref_size != 0 && ref_size != ref->width) {
      refuse_line("follows a preview, so its reference needs the length %d", ref->width);
    }
    for (int i = 0; i < ref->width; ++i) ref->values[i] = ref_size ? numbers[kNeeded + i] : NAN;
    signals.ref = ref->values;
    signals.ref_rows = 1 + ref->count;
  } else if (ref_size != 0) {
    signals.ref = numbers + kNeeded;
    signals.ref_size = ref_size;
  }
  for (int j = 0; j < d->width; ++j) d->values[j] = numbers[STTMPC_READINGS + j];
  signals.d = d->values;
  signals.d_rows = 1 + d->count;
  signals.soft = soft->count > 0 ? soft->values : NULL;
  signals.soft_rows = soft->count;
  ref->count = d->count = soft->count = 0;
  return signals;
}

int main(int argc, char** argv) {
  static const char* const statuses[] = {"optimal", "fallback", "relaxed", "bad_measurement"};
  static char line[kLongestLine + 1];
  static sttmpc_controller* c;
  static double numbers[kMostNumbers], values[3][kMostNumbers], u[STTMPC_INPUTS];
  Rows ref = {"preview", STTMPC_OUTPUTS, 1, 0, values[0]};
  Rows d = {"forecast", kMeasured, 1, 0, values[1]};
  Rows soft = {"soft", STTMPC_SOFT_LIMITS, 0, 0, values[2]};

  const int with_status = argc == 2 && strcmp(argv[1], "--status") == 0;
  if (argc > 1 && !with_status) {
    const int asked = strcmp(argv[1], "--help") == 0 || strcmp(argv[1], "-h") == 0;
    usage(asked ? stdout : stderr);
    return asked ? EXIT_SUCCESS : 2;
  }
  c = sttmpc_create(&sttmpc_exported, STTMPC_SEED);
  if (c == NULL) {
    fputs("replay: memory ran out, or the design's data do not fit the core.\n", stderr);
    return EXIT_FAILURE;
  }
  while (read_line(line)) {
    const int has_mark = strncmp(line, "\xEF\xBB\xBF", 3) == 0; /* a spreadsheet's, of byte order */
    const char* at = skip_spaces(has_mark ? line + 3 : line);
    if (read_rows(at, numbers, &ref) || read_rows(at, numbers, &d) ||
        read_rows(at, numbers, &soft)) {
      continue;
    }
    const int count = parse(at, numbers);
    if (count == 0) continue;
    const sttmpc_signals signals = signals_of(numbers, count, &ref, &d, &soft);
    const sttmpc_status status = sttmpc_step_with(c, &signals, u);
    for (int b = 0; b < STTMPC_INPUTS; ++b) printf(b == 0 ? "%.17g" : " %.17g", u[b]);
    if (with_status) printf(" %s", statuses[status]);
    if (putchar('\n') == EOF || fflush(stdout) == EOF) break;
  }
  const int failed = ferror(stdin) || ferror(stdout);
  if (failed) perror(ferror(stdin) ? "replay: standard input" : "replay: standard output");
  sttmpc_destroy(c);
  return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
