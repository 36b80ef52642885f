"""Turns objects into plain dicts, lists and arrays, and back, as a written schema says."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple


@dataclass(frozen=True)
class Codec:
    """How one value is stored. None is always stored as None."""

    to_plain: Callable[[Any], Any]
    from_plain: Callable[[Any], Any]

    def dump(self, value: Any) -> Any:
        return None if value is None else self.to_plain(value)

    def load(self, stored: Any) -> Any:
        return None if stored is None else self.from_plain(stored)


AS_IT_IS = Codec(lambda value: value, lambda stored: stored)


class Entry(NamedTuple):
    key: str  # in the pickle, where it never changes
    attribute: str  # of the object, and of its constructor
    codec: Codec


def entries_of(keys: str, **codecs: Codec) -> list[Entry]:
    """Each word of `keys` is "key", or "key:attribute" where the two differ.

    `codecs` are by key, for the values that are not plain already.
    """
    pairs = [word.partition(":")[::2] for word in keys.split()]
    entries = [Entry(key, name or key, codecs.pop(key, AS_IT_IS)) for key, name in pairs]
    if codecs:
        raise ValueError(f"These have a codec but are not among the keys: {list(codecs)}.")
    return entries


class Record(Codec):
    """An object as a dict. Loading takes no default: an older format gets its keys by migration."""

    def __init__(
        self, cls: type, keys: str, build: Callable[..., Any] | None = None, /, **codecs: Codec
    ) -> None:
        super().__init__(self._to_dict, self._from_dict)
        self.cls, self.build, self.entries = cls, build or cls, entries_of(keys, **codecs)

    def _to_dict(self, value: Any) -> dict[str, Any]:
        return {key: codec.dump(getattr(value, name)) for key, name, codec in self.entries}

    def _from_dict(self, stored: dict[str, Any]) -> Any:
        return self.build(**{name: codec.load(stored[key]) for key, name, codec in self.entries})


def each(codec: Codec, container: Callable[[Iterable[Any]], Any] = list) -> Codec:
    """A sequence, as a list."""
    return Codec(
        lambda values: list(map(codec.dump, values)),
        lambda stored: container(map(codec.load, stored)),
    )


def by_key(codec: Codec) -> Codec:
    """A dict, as a list of pairs."""
    return Codec(
        lambda values: [(key, codec.dump(value)) for key, value in values.items()],
        lambda stored: {key: codec.load(value) for key, value in stored},
    )


def one_of(**records: Record) -> Codec:
    """With the name of its record under the key "kind". A subclass must come before its base."""

    def to_plain(value: Any) -> dict[str, Any]:
        kind = next(kind for kind, record in records.items() if isinstance(value, record.cls))
        return {"kind": kind, **records[kind].dump(value)}

    return Codec(to_plain, lambda stored: records[stored["kind"]].load(stored))
