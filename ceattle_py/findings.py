"""What a reader of a result should know, graded by how much it matters."""

import re
from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple, TypeAlias

Grade: TypeAlias = Literal["failure", "warning", "note"]
GRADES: tuple[Grade, ...] = ("failure", "warning", "note")
"""Worst first. After a failure the numbers are not to be used. A warning may change them. A note explains them."""


class Finding(NamedTuple):
    """One remark. `species` and `mode` are blank where it holds for all, and `topic` names its kind in a few words."""

    grade: Grade
    text: str
    topic: str = ""
    species: str = ""
    mode: str = ""

    @property
    def headline(self) -> str:
        """The topic, or else the text's first clause, less any file that it names."""
        if self.topic:
            return self.topic
        clauses = re.split(r": |\.(?: |$)", self.text)
        return next((clause for clause in clauses if not re.search(r"\.(csv|dat|xlsx|toml)\b", clause)), clauses[0])

    def __str__(self) -> str:
        return f"{self.grade.capitalize()}{f' ({self.mode})' if self.mode else ''}: {self.text}"


def graded(grade: Grade, texts: Iterable[str], topic: str = "", species: str = "") -> list[Finding]:
    return [Finding(grade, text, topic, species) for text in texts]


def ranked(findings: Iterable[Finding]) -> list[Finding]:
    """The worst first, and each once: as it came first."""
    once: dict[tuple[str, str], Finding] = {}
    for finding in findings:
        once.setdefault((finding.text, finding.mode), finding)
    return sorted(once.values(), key=lambda finding: GRADES.index(finding.grade))


def worst(findings: Iterable[Finding]) -> Grade:
    return min((finding.grade for finding in findings), key=GRADES.index, default="note")


def of_models(by_label: Mapping[str, Iterable[Finding]]) -> list[Finding]:
    """The findings of several models, ranked. Each bears its model's label as its `mode`, unless all have it."""
    lists = {label: list(findings) for label, findings in by_label.items()}
    shared = set.intersection(*({finding.text for finding in findings} for findings in lists.values()))
    labelled = [
        (place, finding._replace(mode="" if finding.text in shared else label))
        for label, findings in lists.items()
        for place, finding in enumerate(findings)
    ]
    # Findings of one topic stand together, as early as any model puts it.
    first: dict[str, int] = {}
    for _, finding in sorted(labelled, key=lambda entry: entry[0]):
        first.setdefault(finding.headline, len(first))
    return ranked(sorted((finding for _, finding in labelled), key=lambda finding: first[finding.headline]))


def by_topic(findings: Iterable[Finding]) -> list[str]:
    """Each topic once, with the species that it touches."""
    species: dict[str, list[str]] = {}
    for finding in findings:
        species.setdefault(finding.headline, []).append(finding.species)
    named = {topic: ", ".join(dict.fromkeys(filter(None, names))) for topic, names in species.items()}
    return [f"{topic} ({names})" if names else topic for topic, names in named.items()]
