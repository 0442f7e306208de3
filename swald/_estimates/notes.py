"""Notes on an estimate, which the tests that use the estimate repeat."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass

from .._base.errors import InputError, SwaldWarning
from .ranges import Range, read_range

_SIGNS = {">": 1, "<": -1}


@dataclass(frozen=True)
class Caution:
    """A warning about an estimate that applies only to some claims, for ``Estimates(notes=)``.

    A test of such a claim lists the warning among its notes, and issues it.

    Parameters
    ----------
    warning : SwaldWarning
        An instance of that class or of a subclass, which holds the text.
    direction : {">", "<"}, optional
        It applies only to a claim that higher (``">"``) or lower values of the estimate favour.
    margin_outside : pair of numbers, optional
        It applies only to a claim whose margin is not strictly between these two. Contrasts
        carry them as they do ``ranges``.
    uninformative : bool
        Whether a result in ``direction`` says nothing about the treatment, as a low value of a
        lower bound does not. It is then called neither harm nor superiority.

    Examples
    --------
    >>> import swald, warnings
    >>> from swald.plugin import Caution
    >>> units = Caution(swald.SwaldWarning("It is no percentage."), margin_outside=(-1, 1))
    >>> est = swald.Estimates({"gain": 0.1}, se=[0.05], notes={"gain": units})
    >>> swald.closed_test(est, "gain > -0.05").notes
    ()
    >>> with warnings.catch_warnings(action="ignore"):
    ...     swald.closed_test(est, "gain > -5").notes
    ('Caution for H1: It is no percentage.',)
    """

    warning: SwaldWarning
    _: KW_ONLY
    direction: str | None = None
    margin_outside: tuple[float, float] | None = None
    uninformative: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.warning, SwaldWarning):
            raise InputError(
                f"warning must be an instance of swald.SwaldWarning, not {self.warning!r}."
            )
        if self.direction not in (None, *_SIGNS):
            raise InputError(f"direction must be '>' or '<', not {self.direction!r}.")
        if self.uninformative and self.direction is None:
            raise InputError("An uninformative caution needs a direction, '>' or '<'.")
        if self.margin_outside is not None:
            ends = tuple(read_range(self.margin_outside, "margin_outside"))
            object.__setattr__(self, "margin_outside", ends)


@dataclass(frozen=True)
class Note:
    """A sentence about an estimate. It is a warning of the class ``kind``, or else a remark.

    ``sign`` and ``margin_outside`` are the conditions of a :class:`Caution`, with 1 for ``">"``.
    ``uninformative`` is as it is there.
    """

    text: str
    kind: type[SwaldWarning] | None = None
    sign: int | None = None
    margin_outside: Range | None = None
    uninformative: bool = False

    @property
    def is_conditional(self) -> bool:
        return self.sign is not None or self.margin_outside is not None

    def applies_to(self, sign: int, margin: float) -> bool:
        """Whether the note concerns a claim with this direction and margin."""
        if self.sign is not None and self.sign != sign:
            return False
        return self.margin_outside is None or not self.margin_outside.surrounds(margin)


def read_notes(notes: object) -> tuple[Note, ...]:
    """Read the note, or the list of notes, that a user gives for one estimate."""
    if isinstance(notes, Iterable) and not isinstance(notes, str):
        return tuple(dict.fromkeys(_read_note(note) for note in notes))
    return (_read_note(notes),)


def _read_note(note: object) -> Note:
    if isinstance(note, SwaldWarning):
        return Note(str(note), type(note))
    if not isinstance(note, Caution):
        return Note(str(note))
    sign = None if note.direction is None else _SIGNS[note.direction]
    ends = None if note.margin_outside is None else Range(*note.margin_outside)
    return Note(str(note.warning), type(note.warning), sign, ends, bool(note.uninformative))
