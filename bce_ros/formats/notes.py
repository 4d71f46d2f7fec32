"""What a reader has to tell the user besides the data."""

from __future__ import annotations

from collections import Counter

MAX_WARNINGS = 100
MAX_TOLD = 10  # a folder of hourly files would say the same many times
MAX_DAMAGE_WARNINGS_PER_FILE = 10  # so that one ruined file does not hide the news of others


class Notes:
    """Warnings, and counts of what was left out. Its size is bounded whatever the input."""

    def __init__(self) -> None:
        self.warnings: list[str] = []
        self.skipped: Counter[str] = Counter()
        self.told: dict[tuple[str, str], str] = {}  # by heading and file
        self.guessed: set[str] = set()  # the files whose date is uncertain
        self._damage: dict[str, set[int]] = {}

    def warn(self, text: str) -> None:
        """Keep a one-line warning, unless it is known or there are too many."""
        if len(self.warnings) < MAX_WARNINGS and text not in self.warnings:
            self.warnings.append(text)
        elif len(self.warnings) == MAX_WARNINGS and text not in self.warnings:
            self.warnings.append("further warnings are not shown")

    def tell(self, heading: str, name: str, text: str) -> None:
        """Keep a fact about the file `name` that is no fault, such as where its date came from."""
        if len(self.told) < MAX_TOLD:
            self.told.setdefault((heading, name), text)

    def skip(self, reason: str, count: int = 1) -> None:
        """Count things that were left out. `reason` is a plural noun: "SBAS observations"."""
        if count:
            self.skipped[reason] += int(count)

    def damage(self, name: str, line: int, what: str) -> None:
        """Count a damaged record of the file `name`, and warn of the file's first few."""
        self.skip("damaged records")
        reported = self._damage.setdefault(name, set())
        if line in reported or len(reported) < MAX_DAMAGE_WARNINGS_PER_FILE:
            reported.add(line)
            self.warn(f"{name}, line {line}: {what}")
        else:
            self.warn(f"{name}: further damaged records are only counted")

    def facts(self) -> list[tuple[str, str]]:
        """Return what was told, what was skipped and the warnings, as headings and their text."""
        return [
            *((heading, f"{name}: {text}") for (heading, name), text in self.told.items()),
            *(("Skipped", f"{reason}: {count}") for reason, count in self.skipped.most_common()),
            *(("Warning", warning) for warning in self.warnings),
        ]
