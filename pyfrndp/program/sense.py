"""Maximising. Every program minimises, so a gain is held as its opposite."""

from typing import Any, NamedTuple, TypeVar

Item = TypeVar("Item")


class Sense(NamedTuple):
    maximise: bool = False

    @property
    def measured(self) -> str:
        return "gain" if self.maximise else "cost"

    def reported(self, minimised: Any) -> Any:
        """A value or array of the program's, in the user's sense. It is its own inverse."""
        # Either way, a -0 becomes 0.
        return 0.0 - minimised if self.maximise else 0.0 + minimised

    def in_order(self, lower: Item, upper: Item) -> tuple[Item, Item]:
        """What belongs to the program's lower and upper bounds, as the user's lower and upper."""
        return (upper, lower) if self.maximise else (lower, upper)

    def ends(self, lower: Any, upper: Any) -> tuple[Any, Any]:
        """The user's bounds, from the program's. It too is its own inverse."""
        return self.in_order(self.reported(lower), self.reported(upper))
