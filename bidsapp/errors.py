"""Errors that users can act on. Exit codes follow the BIDS execution specification."""

from os import PathLike

# A shell reports these codes for the signals SIGINT and SIGPIPE.
INTERRUPTED = 130
CLOSED_PIPE = 141
EXIT_CODES = {
    16: "The input is not a BIDS dataset, or a sidecar is both invalid and unreadable.",
    17: "The analysis level is unknown.",
    18: "A participant, session or task filter matches nothing.",
    64: "An argument or setting is wrong, or the output folder lies in the input.",
    65: "A file is damaged or unclear, a recording has no stages, or results cannot be pooled.",
    66: "An input is missing: the folder, its iEEG, or participant results for the group level.",
    70: "ieeg-sleep has a fault, or the system ended a worker. The log has the details.",
    73: "The output folder cannot be created, or belongs to another program.",
    74: "Reading or writing failed, as on a full disk, or the dask scheduler does not answer.",
    INTERRUPTED: "The run was interrupted.",
    CLOSED_PIPE: "The program that read the printed output, such as `head`, closed the pipe.",
}


class AppError(Exception):
    """A failure that names the file, the cause and the remedy."""

    exit_code = 1

    def __init__(self, cause: str, remedy: str, path: PathLike[str] | str | None = None) -> None:
        super().__init__(cause, remedy, path)
        self.cause, self.remedy, self.path = cause, remedy, path

    def __str__(self) -> str:
        place = f"{self.path}: " if self.path else ""
        return f"{place}{self.cause} {self.remedy}"


class InvalidBidsError(AppError):
    """The folder is not laid out as BIDS."""

    exit_code = 16


class UnknownLevelError(AppError):
    """The analysis level does not exist."""

    exit_code = 17


class NoMatchError(AppError):
    """A participant, session or task filter matches nothing."""

    exit_code = 18


class UsageError(AppError):
    """An argument or setting is wrong."""

    exit_code = 64


class DataError(AppError):
    """A file is there but is damaged or ambiguous."""

    exit_code = 65


class NoStagesError(DataError):
    """A recording has no sleep scoring."""


class MissingInputError(AppError):
    """A file or folder is absent."""

    exit_code = 66


class InternalError(AppError):
    """A fault of this program, not of its input."""

    exit_code = 70


class OutputError(AppError):
    """The output folder cannot be used."""

    exit_code = 73


class InputOutputError(AppError):
    """The operating system failed to read or write."""

    exit_code = 74


def as_app_error(error: Exception) -> AppError:
    """Convert any exception to an error with a cause, a remedy and an exit code."""
    if isinstance(error, AppError):
        return error
    if isinstance(error, OSError):
        return InputOutputError(
            f"{error.strerror or error}.",
            "Check the permissions and the free disk space, then run again.",
            error.filename,
        )
    return InternalError(
        f"Unexpected {type(error).__name__}: {error}.",
        "This is a fault in ieeg-sleep; please report it with the log in OUTPUT_DIR/logs.",
    )
