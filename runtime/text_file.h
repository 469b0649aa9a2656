/* Reads a text file as people save it: UTF-8, UTF-16 of either byte order, with or without a
 * byte-order mark, with lines ended by LF, CRLF, CR or the end of the file. Bytes of any other
 * 8-bit encoding pass unchanged, as they may spell a file's name. Any thread may call these. */
#ifndef CISTERN_RUNTIME_TEXT_FILE_H
#define CISTERN_RUNTIME_TEXT_FILE_H

#include <stddef.h>

/* `line` has no line end and lasts until the call returns. The first is number 1. */
typedef void text_line_reader(const char *line, int number, void *context);

/* Calls `each` for every line and returns 0. Or else never calls it, and returns an errno value:
 * among them EFBIG past `limit` bytes, EISDIR, ESPIPE for a pipe or device, and EILSEQ for what is
 * not text. It never waits for a writer. /dev/null is an empty file. */
int text_file_read(const char *path, size_t limit, text_line_reader *each, void *context);

/* Words for such an error. */
const char *text_file_error(int error);

#endif
