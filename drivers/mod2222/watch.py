"""Following one indicator's frame from poll to poll. Modbus answers even when the module behind it has stopped."""

from drivers.mod2222 import codec
from drivers.mod2222.codec import Content, Words
from drivers.reading import Reading, Stamp, State

_STANDING = {
    Content.WEIGHT: "The indicator's packet number stands still, so its data is frozen: check the Profibus link.",
    Content.TORN: "The indicator's frame is torn, its two packet numbers differ: check in_register and byte_order, "
    "and that the PLC copies the image in one piece.",
    Content.REPLY: "The reply to a command stands in place of the weight: the PLC must clear that command.",
}
_ABSENT = "The MOD2222 gets no answer from this indicator: check its power, address and RS-485 cable."
_NONSENSE = "These words are no frame of a MOD2222: check in_register, indicator and byte_order."


class Watch:
    def __init__(self, patience_s: float, gross_bit: int, *, can_look_again: bool) -> None:
        self._patience_s = patience_s
        self._gross_bit = gross_bit
        self._can_look_again = can_look_again
        self.weight_frame: Words | None = None
        self._reading: Reading | None = None
        self._first_word: int | None = None
        self._looked_at = self._moved_at = 0.0
        self._is_stuck = self._is_late = False

    def see(self, frame: Words, at: Stamp) -> Reading | None:
        """The newest reading that is known to be true. It is as old as the look before the one that found it."""
        looked_before, self._looked_at = self._looked_at, at.asked
        was_late, self._is_late = self._is_late, at.asked - looked_before > self._patience_s
        if self._first_word is None or (self._can_look_again and self._is_late and not was_late):
            # Whatever changed since then may have stopped long ago. If the next look is as late, its age tells.
            self._first_word, self._reading, self._moved_at = frame[0], None, at.asked
        content = codec.content(frame)
        changed = frame[0] != self._first_word
        if content is not Content.TORN:
            self._first_word = frame[0]
        if content is Content.WEIGHT and changed:
            self._moved_at, self._is_stuck, self.weight_frame = at.asked, False, frame
            self._reading = codec.decode_weight(frame, Stamp(looked_before, at.arrived), self._gross_bit)
        elif (state := _state_of(frame, content)) is not None:
            self._moved_at, self._reading = at.asked, None
            return Reading(state[0], at, state[1])
        elif self._is_stuck or at.asked - self._moved_at > self._patience_s * (3 if content is Content.REPLY else 1):
            self._is_stuck, self._reading = True, None
            return Reading(State.OFFLINE, at, _STANDING[content])
        return self._reading


def _state_of(frame: Words, content: Content) -> tuple[State, str] | None:
    if content is Content.ABSENT:
        return State.OFFLINE, _ABSENT
    if content is Content.NONSENSE:
        return State.DEVICE_FAULT, _NONSENSE
    if content is Content.REPLY and codec.code(frame) & ~codec.ERROR in codec.CALIBRATION_STEPS.values():
        return State.OUT_OF_SERVICE, "The indicator is being calibrated."
    if content is Content.REPLY and codec.code(frame) == codec.ERROR | codec.WEIGHT and (error := codec.refusal(frame)):
        return State.DEVICE_FAULT, str(error)
    return None
