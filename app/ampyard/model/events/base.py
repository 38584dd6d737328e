"""What all events have in common."""

from dataclasses import dataclass
from typing import ClassVar, Generic, TypeVar, dataclass_transform

AnswerT = TypeVar("AnswerT", covariant=True)
T = TypeVar("T")


@dataclass_transform(frozen_default=True)
def event(kind: type[T]) -> type[T]:
    """Makes a class a frozen dataclass."""
    return dataclass(frozen=True)(kind)


class Event(Generic[AnswerT]):
    """Something that has happened. The type argument is what the controller answers."""

    routine: ClassVar[bool] = False
    """It comes all the time, and calls for a control step only if it changes something."""


@event
class ChargerEvent(Event[AnswerT]):
    """Something that one charger has said or done."""

    charger_id: str
