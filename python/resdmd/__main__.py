"""The `resdmd` command, which is also `python -m resdmd`."""

import signal
import sys

from . import _core


def main() -> int:
    """Runs the program on this process's arguments, and returns its exit status."""
    # Python's own handler would wait for the program to return.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _core.command(["resdmd", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
