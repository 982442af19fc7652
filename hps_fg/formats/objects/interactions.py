"""Lists of interactions, as our object file and iReplica's contact files write them."""

from typing import Any

from hps_fg.core.records import HAND_NAMES, Interaction
from hps_fg.errors import InputError

_EXAMPLE = '{"start": 3.2, "end": 5.0, "hands": ["right"]}'
_SHORTEST = 0.01  # seconds


def read_interactions(entries: Any, place: str, suit_start: float = 0.0) -> tuple[Interaction, ...]:
    """`suit_start` is what the entries' clock reads at the suit's first frame."""
    if not isinstance(entries, list):
        raise InputError(f'{place}: "interactions" must be a list of entries such as {_EXAMPLE}.')
    return tuple(
        _interaction(entry, f"{place}, interaction {number}", suit_start) for number, entry in enumerate(entries, 1)
    )


def as_entry(each: Interaction) -> dict[str, Any]:
    return {
        "start": round(each.start, 3),
        "end": round(each.end, 3),
        "hands": [HAND_NAMES[hand] for hand in each.hands],
    }


def _interaction(entry: Any, place: str, suit_start: float) -> Interaction:
    try:
        start, end, parts = float(entry["start"]), float(entry["end"]), entry.get("hands", entry.get("parts"))
        names = [part.lower().removesuffix("_hand") for part in ([parts] if isinstance(parts, str) else parts)]
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"{place}: needs a start, an end and hands, as in {_EXAMPLE}.") from error
    if not suit_start <= start <= end - _SHORTEST < float("inf"):
        raise InputError(
            f"{place}: runs from {start:.12g} to {end:.12g} s. Give seconds, start first, "
            f"on the clock that reads {suit_start:.12g} at the suit's first frame."
        )
    names = list(HAND_NAMES) if names == ["both"] else names
    if not set(names) <= set(HAND_NAMES):
        raise InputError(f'{place}: its hands are {parts!r}. Write ["left"], ["right"] or both.')
    return Interaction(
        start - suit_start, end - suit_start, tuple(hand for hand, name in enumerate(HAND_NAMES) if name in names)
    )
