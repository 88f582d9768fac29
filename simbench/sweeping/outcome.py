"""How a job of a sweep has ended."""

from collections.abc import Generator, Mapping
from dataclasses import dataclass
from enum import Enum, auto


class Ending(Enum):
    COMPUTED = auto()
    REUSED = auto()  # the stored result still holds
    FAILED = auto()
    DECLINED = auto()  # by a strategy that the user did not name
    OTHER_CODE = auto()  # this process would not run the instance's own code


@dataclass(frozen=True)
class Outcome:
    ending: Ending
    folder: str = ""  # the name of the result's
    reason: str = ""  # why it failed, or was declined
    has_other_processor: bool = False  # than the stored result that it replaces

    @classmethod
    def failure(cls, reason: str) -> "Outcome":
        return cls(Ending.FAILED, reason=reason)

    def as_record(self) -> dict[str, str]:
        """The form of its file. A job that another version has queued writes the same."""
        match self.ending:
            case Ending.COMPUTED:
                return {"folder": self.folder} | ({"other_processor": "yes"} if self.has_other_processor else {})
            case Ending.REUSED:
                return {"folder": self.folder, "reused": "yes"}
            case Ending.FAILED:
                return {"cause": self.reason}
            case Ending.DECLINED:
                return {"declined": self.reason}
            case Ending.OTHER_CODE:
                return {"other_code": "yes"}

    @classmethod
    def from_record(cls, record: Mapping[str, str]) -> "Outcome":
        if "folder" in record:
            ending = Ending.REUSED if "reused" in record else Ending.COMPUTED
            return cls(ending, record["folder"], has_other_processor="other_processor" in record)
        if "declined" in record:
            return cls(Ending.DECLINED, reason=record["declined"])
        return cls.failure(record["cause"]) if "cause" in record else cls(Ending.OTHER_CODE)


Outcomes = Generator[tuple[str, Outcome], None, None]  # each with its job's fingerprint
