"""What a bound rests on, as data. Every sentence and JSON key about a bound is made from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

Status = Literal["proved", "assumed", "sampled", "failed"]


@dataclass(frozen=True)
class Premise:
    """One condition of a bound.

    Attributes:
        name: a short key that programs can test, such as "region".
        statement: a clause that says the condition, or for a failed one how it fails.
        status: "proved"; "assumed" if it is the user's to keep, so that it must be stated beside the
            bound; "sampled" if it held at the points tried; "failed" if it is known not to hold.
    """

    name: str
    statement: str
    status: Status = "assumed"


class Premises(tuple[Premise, ...]):
    """All the conditions of a bound. In a dataclass, `asdict` turns them into a JSON list."""

    __slots__ = ()

    def having(self, status: Status) -> list[str]:
        """Return the statements with this status."""
        return [premise.statement for premise in self if premise.status == status]

    def without(self, *names: str) -> "Premises":
        """Return all but the premises with these names."""
        return Premises(premise for premise in self if premise.name not in names)

    def failing(self, failures: Sequence[tuple[str, str]]) -> "Premises":
        """Mark premises as failed. Each failure has a premise's name, and a clause that says how it fails."""
        marked = []
        for premise in self:
            clauses = [clause for name, clause in failures if name == premise.name]
            marked.append(Premise(premise.name, ", and ".join(clauses), "failed") if clauses else premise)
        return Premises(marked)

    @property
    def status(self) -> Status:
        """That of the bound: the weakest premise decides. "proved" is under the assumed ones."""
        if self.having("failed"):
            return "failed"
        return "sampled" if self.having("sampled") else "proved"

    @property
    def proved(self) -> bool:
        return self.status == "proved"

    def lines(self) -> list[str]:
        """Return what must be said beside the bound: one line for each premise that is not proved."""
        labels: dict[Status, str] = {"failed": "Fails", "sampled": "Only sampled", "assumed": "Assumes"}
        return [f"{label}: {text}" for status, label in labels.items() for text in self.having(status)]
