/* Runs the exported controller on the readings from standard input. */
#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "sttmpc_design.h"

/* A line has room for every number written out in full, as 1e308 is by "%f". */
enum {
  kMostNumbers = STTMPC_READINGS + STTMPC_OUTPUTS + STTMPC_OTHER_REF_SIZE,
  kLongestLine = 4096 + 512 * kMostNumbers
};

static unsigned long long line_number;

static void usage(FILE* stream) {
  fprintf(stream,
          "usage: replay [--status] < readings > inputs\n\n"
          "Each line holds %d readings, and then perhaps a reference of length %d.\n"
          "Spaces or commas part the numbers, and nan and inf are allowed. Blank lines, and all\n"
          "from a # on, are skipped. Each line is answered at once with an input of length %d.\n"
          "--status adds the step's status to it.\n",
          STTMPC_READINGS, STTMPC_OUTPUTS, STTMPC_INPUTS);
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
  if (strncmp(at, "\xEF\xBB\xBF", 3) == 0) at += 3; /* a spreadsheet's byte order mark */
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

int main(int argc, char** argv) {
  static const char* const statuses[] = {"optimal", "fallback", "relaxed", "bad_measurement"};
  static char line[kLongestLine + 1];
  static sttmpc_controller* c;
  double numbers[kMostNumbers], u[STTMPC_INPUTS];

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
    const int count = parse(line, numbers);
    if (count == 0) continue;
    sttmpc_signals signals = {.size = sizeof signals, .y = numbers};
    signals.ref_size = count - STTMPC_READINGS;
    if (signals.ref_size == STTMPC_OUTPUTS) signals.ref = numbers + STTMPC_READINGS;
    if (signals.ref_size == STTMPC_OTHER_REF_SIZE) signals.ref = numbers + STTMPC_READINGS;
    if (signals.ref_size != 0 && signals.ref == NULL) {
      refuse_line("has %d number%s; it needs %d (the readings) or %d (those and a reference)",
                  count, count == 1 ? "" : "s", STTMPC_READINGS, STTMPC_READINGS + STTMPC_OUTPUTS);
    }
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
