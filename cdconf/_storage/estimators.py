"""An estimator's pickled state: a format, its public attributes, and its private ones by schema."""

from typing import Any

from cdconf._storage.migrations import FORMAT, upgraded
from cdconf._storage.models import PROCEDURE, RESERVE
from cdconf._storage.streams import STREAM
from cdconf._storage.tables import DATE_COLUMNS, READER
from cdconf._storage.walker import entries_of

# Each estimator has some of these, once it is fitted.
PRIVATE = entries_of(
    "procedure:_procedure reserve:_reserve reader:_reader stream:_now "
    "other_labels:_other_labels dates_in_X:_dates_in_X dates_in_y:_dates_in_y",
    procedure=PROCEDURE,
    reserve=RESERVE,
    reader=READER,
    stream=STREAM,
    dates_in_X=DATE_COLUMNS,
)


class Stored:
    """Gives an estimator its pickles."""

    def __getstate__(self) -> dict[str, Any]:
        attributes = dict(vars(self))
        private = {
            key: codec.dump(attributes.pop(name))
            for key, name, codec in PRIVATE
            if name in attributes
        }
        return {"format": FORMAT, "attributes": attributes, "private": private}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = upgraded(state)
        stored = state["private"]
        private = {name: codec.load(stored[key]) for key, name, codec in PRIVATE if key in stored}
        vars(self).update(state["attributes"] | private)
