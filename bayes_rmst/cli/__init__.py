"""The command `bayes-rmst`. Results go to standard output; all else goes to standard error."""

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Sequence

from bayes_rmst.cli.streams import prepare_streams, write_stderr
from bayes_rmst.models.support.errors import AnalysisWarning, InputError, command_line_wording

__all__ = ["main"]

FAILED, BAD_INPUT, INTERRUPTED, CLOSED_PIPE = 1, 2, 130, 141


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, by default with the process's own arguments, and return its exit status."""

    prepare_streams()
    atexit.register(gc.freeze)  # spares the last search for garbage, a second once ArviZ is loaded
    try:
        from bayes_rmst.cli.app import dispatch  # in here, so that Ctrl-C during the import is answered

        with command_line_wording(), warnings.catch_warnings():
            warnings.simplefilter("ignore", AnalysisWarning)  # printed from the result instead
            dispatch(list(sys.argv[1:] if arguments is None else arguments))
        sys.stdout.flush()
    except InputError as error:
        write_stderr(f"Error: {error}")
        return BAD_INPUT
    except KeyboardInterrupt:
        write_stderr("Interrupted.")
        return INTERRUPTED
    except MemoryError:
        write_stderr("Error: out of memory. Try a wider --step, fewer --draws or fewer --jobs.")
        return FAILED
    except BrokenPipeError:
        # Python flushes standard output once more at exit, which must not fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return CLOSED_PIPE
    return 0
