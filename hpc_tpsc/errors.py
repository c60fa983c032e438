"""The errors that end a run with a message instead of a traceback."""


class InputError(ValueError):
    """The input, a flag or a file is wrong. The message names the cause. Exit status 2."""


class SolverError(RuntimeError):
    """The calculation failed: no convergence, a NaN or an unmet sum rule. Exit status 1."""


class StorageError(OSError):
    """A result or a checkpoint could not be written, or is damaged. Exit status 1."""
