"""What `fragidx -v` turns on: the library's log, on stderr."""

import logging
import sys

from fragidx.cli.output import escape_line


class _StderrHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        try:
            # StreamHandler would keep the first sys.stderr. The progress bar replaces it, to print lines above itself.
            sys.stderr.write(escape_line(self.format(record)) + "\n")
        except Exception:  # logging's contract: a record that cannot be written must not stop the program
            self.handleError(record)


def log_to_stderr(verbosity: int) -> None:
    """Shows INFO at a verbosity of 1, and DEBUG above that. Other libraries' loggers are left alone."""
    handler = _StderrHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s.%(msecs)03d %(levelname)s %(name)s: %(message)s", "%H:%M:%S"))
    logger = logging.getLogger("fragidx")
    logger.addHandler(handler)
    logger.setLevel(logging.INFO if verbosity == 1 else logging.DEBUG)
    logger.propagate = False  # or a handler that a dependency gave the root logger would repeat it, unescaped
