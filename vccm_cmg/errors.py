"""The package's exceptions. Each message names its cause and is fit to show to a user."""


class VccmError(Exception):
    """Base of every error that this package raises on purpose."""


class InputError(VccmError, ValueError):
    """A file, name, parameter or argument is wrong. Commands exit with status 2."""


class JobError(VccmError):
    """The input was valid but the job failed. Commands exit with status 1."""


class InfeasibleError(JobError):
    """No gains, or no plan, can meet the request. The message says what to relax."""
