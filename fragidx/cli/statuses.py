"""The program's exit statuses. They are public, and docs/commands.md lists them."""

OK = 0
FAILED = 1
WRONG_USAGE = 2
INCOMPLETE = 3  # some input was damaged, a repair lost something, or a result is partial
INTERRUPTED = 130
