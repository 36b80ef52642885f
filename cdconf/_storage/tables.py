"""The schema of what a model has learned about reading its tables."""

from typing import Any

import numpy as np

from cdconf._storage.frames import pack, unpack
from cdconf._storage.walker import Codec, Record, by_key, each
from cdconf._tables.checks.familiarity import Familiarity, Habits
from cdconf._tables.containers.time_units import DateColumns
from cdconf._tables.encoding.conventions import Convention, Conventions
from cdconf._tables.encoding.features import Encoded, Features
from cdconf._tables.encoding.schema import Field, Schema
from cdconf._tables.encoding.zones import Zone
from cdconf._tables.reader import Reader


def _packed(rows: Encoded) -> dict[str, Any]:
    """Features that are all 0 or 1 take a bit a cell."""
    are_bits = ((rows.dense == 0) | (rows.dense == 1)).all(axis=0)
    return {
        "are_bits": are_bits,
        "bits": np.packbits(rows.dense[:, are_bits] == 1, axis=1),
        "others": rows.dense[:, ~are_bits],
        "labels": rows.labels,
        "is_wild": rows.is_wild,
    }


def _unpacked(stored: dict[str, Any]) -> Encoded:
    are_bits, others = stored["are_bits"], stored["others"]
    dense = np.empty((len(others), len(are_bits)), np.float32)
    dense[:, are_bits] = np.unpackbits(stored["bits"], axis=1, count=int(are_bits.sum()))
    dense[:, ~are_bits] = others
    return Encoded(dense, stored["labels"], stored["is_wild"])


TABLE = Codec(pack, unpack)
ENCODED = Codec(_packed, _unpacked)
DATE_COLUMNS = Record(DateColumns, "dtypes overlooks_codes")

ZONE = Record(Zone, "changes offsets leeway settled")
FIELD = Record(Field, "kind utc_offset zone forms order sorted_order local", local=ZONE)
SCHEMA = Record(Schema, "fields rules", fields=each(FIELD))
CONVENTION = Record(Convention, "form reading utc_offset tags spellings letters local", local=ZONE)
CONVENTIONS = Record(Conventions, "schema chosen", schema=SCHEMA, chosen=by_key(CONVENTION))
FEATURES = Record(
    Features, "dates utc_offsets numbers summaries knots flagged dummies levels labelled"
)

HABITS = Record(Habits, "gaps low high reaches is_id sizes tags new_tags has_rare_tags")
FAMILIARITY = Record(Familiarity, "n_units habits", habits=each(HABITS))
READER = Record(
    Reader, "conventions familiarity is_settled", conventions=CONVENTIONS, familiarity=FAMILIARITY
)
