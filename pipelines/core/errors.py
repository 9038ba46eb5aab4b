"""Mistakes that a user can mend. They are shown as place, cause and remedy, without a traceback."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Problem:
    place: str
    cause: str
    remedy: str
    private: str = field(default="", repr=False)
    """Personal data, such as a household's id. Only the terminal shows it: `str` leaves it out, and so do logs."""

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}\n  {self.remedy}"


class UserError(Exception):
    """One or more problems, reported together."""

    exit_status = 1

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(str(problem) for problem in self.problems)


class DataError(UserError):
    """The data, or a check on it, stops one panel. The others still publish."""


class TransientError(DataError):
    """A fault that may pass with no change by the user, such as a lock or a lost connection. Dagster may retry it."""


class ProjectError(UserError):
    """The command or the project file is wrong, so nothing runs."""

    exit_status = 2
