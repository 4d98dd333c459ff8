"""What the operator is asked to set up."""

from typing import Any, NamedTuple


class Step(NamedTuple):
    """One aspect of the set-up: what it is, how it should be, and how to ask for that."""

    aspect: str
    value: Any
    instruction: str
    # False for a step that only asks the operator to look.
    is_change: bool = True
