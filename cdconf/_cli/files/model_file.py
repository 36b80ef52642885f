"""A model as a file that holds only data, so that loading one runs no code.

It is a zip archive. "model.json" has the names of the targets, and the estimator's stored state,
which `_storage` keeps readable in later releases. Arrays are ".npy" files beside it.
"""

import json
import zipfile
from typing import IO, Any, NamedTuple

import numpy as np

from cdconf import ConformalMultiOutput, ConformalTabular, __version__
from cdconf._storage.migrations import FORMAT
from cdconf._utils.memory import check_memory

MARK, LAYOUT = "cdconf model", 1
ESTIMATORS: dict[str, Any] = {
    each.__name__: each for each in (ConformalTabular, ConformalMultiOutput)
}
# The other kinds hold a user's own objects or frames.
REFITTERS, PRIVATE = (
    {"pilot", "small_table"},
    {"procedure", "reserve", "reader", "other_labels", "dates_in_y"},
)
FIRST_FORMAT = 5


class Saved(NamedTuple):
    model: Any
    targets: list[str]


def save(saved: Saved, file: IO[bytes]) -> None:
    with zipfile.ZipFile(file, "w") as archive:

        def entry(name: str) -> IO[bytes]:  # without a date, so that equal models are equal files
            info = zipfile.ZipInfo(name)
            info.compress_type = zipfile.ZIP_DEFLATED
            return archive.open(info, "w", force_zip64=True)

        def plain(value: Any) -> Any:
            """JSON's own values stand for themselves, and any other is a dict of one key."""
            if isinstance(value, np.generic):
                value = value.item()
            if type(value).__name__ in ESTIMATORS:
                return {"estimator": [type(value).__name__, plain(value.__getstate__())]}
            if isinstance(value, np.ndarray) and value.dtype == object:
                return {"objects": plain(value.tolist())}
            if isinstance(value, np.ndarray):
                with entry(name := f"{len(archive.namelist())}.npy") as own:
                    np.lib.format.write_array(own, value, allow_pickle=False)
                return {"array": name}
            if isinstance(value, dict):
                return {"dict": [[plain(key), plain(each)] for key, each in value.items()]}
            if isinstance(value, list | tuple):
                items = list(map(plain, value))
                return items if isinstance(value, list) else {"tuple": items}
            return value

        top = {"mark": MARK, "layout": LAYOUT, "version": __version__, "targets": saved.targets}
        text = json.dumps(top | {"model": plain(saved.model)})
        with entry("model.json") as own:
            own.write(text.encode())


def load(name: str) -> Saved:
    try:
        with zipfile.ZipFile(name) as archive:
            check_memory(f"Loading {name}", 10 * sum(each.file_size for each in archive.infolist()))
            top = json.loads(archive.read("model.json"))
            if top["mark"] != MARK:
                raise KeyError
            if top["layout"] > LAYOUT:
                raise _Newer
            model, targets = _restored(top["model"], archive), list(map(str, top["targets"]))
            if len(getattr(model, "estimators_", [model])) != len(targets):
                raise KeyError
            list(map(str.strip, model.feature_names_in_))
            return Saved(model, targets)
    except _Newer:
        raise ValueError(f"{name} is from a newer cdconf. Upgrade cdconf to load it.") from None
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise OSError(f"Cannot read {name}: {error.strerror}. Check the path.") from None
    except MemoryError:
        raise
    except Exception:  # damage can show anywhere
        raise ValueError(
            f"{name} is not a model, or is damaged. Make one with cdconf fit."
        ) from None


class _Newer(Exception):
    pass


def _restored(value: Any, archive: zipfile.ZipFile) -> Any:
    if isinstance(value, list):
        return [_restored(each, archive) for each in value]
    if not isinstance(value, dict):
        return value
    ((kind, inner),) = value.items()
    if kind == "array":
        with archive.open(inner) as own:
            return np.lib.format.read_array(own, allow_pickle=False)
    items = _restored(inner, archive)
    if kind == "estimator":
        return _estimator(*items)
    return (
        np.array(items, object)
        if kind == "objects"
        else {"dict": dict, "tuple": tuple}[kind](items)
    )


def _estimator(name: str, state: dict[str, Any]) -> Any:
    if state["format"] > FORMAT:
        raise _Newer
    private, kind = state["private"], ESTIMATORS[name]
    procedures = [private.get("procedure"), (private.get("reserve") or {}).get("procedure")]
    if not (
        state["format"] >= FIRST_FORMAT
        and private.keys() <= PRIVATE
        and all(each["refitter"]["kind"] in REFITTERS for each in procedures if each)
        and not any(hasattr(kind, key) for key in state["attributes"])
    ):
        raise KeyError
    model = kind.__new__(kind)
    model.__setstate__(state)
    return model
