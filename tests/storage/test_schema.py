"""What a pickle holds is what the written schema says, whatever the classes call it."""

import inspect
import os
import pickle
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from helpers import DATA
from stored_models import every_kind, keys_of

import cdconf
from cdconf._storage import models as models_schema
from cdconf._storage import streams, tables
from cdconf._storage.walker import Record, by_key, each, one_of


@dataclass
class Leaf:
    size: int


@dataclass
class Bud(Leaf):
    pass


@dataclass
class Branch:
    leaves: tuple
    named: dict
    tip: Leaf | None


LEAF = Record(Leaf, "width:size")
BRANCH = Record(
    Branch,
    "leaves named tip",
    leaves=each(LEAF, tuple),
    named=by_key(LEAF),
    tip=one_of(bud=Record(Bud, "size"), leaf=LEAF),
)


@pytest.mark.parametrize(
    ("tip", "stored_tip"),
    [
        (None, None),
        (Leaf(3), {"kind": "leaf", "width": 3}),
        (Bud(3), {"kind": "bud", "size": 3}),
    ],
)
def test_the_walker_follows_its_schema(tip, stored_tip):
    branch = Branch((Leaf(1),), {7: Leaf(2)}, tip)
    stored = {"leaves": [{"width": 1}], "named": [(7, {"width": 2})], "tip": stored_tip}
    assert BRANCH.dump(branch) == stored
    assert BRANCH.load(stored) == branch


def test_loading_takes_no_default_and_a_codec_needs_its_key():
    with pytest.raises(KeyError, match="tip"):
        BRANCH.load({"leaves": [], "named": []})
    with pytest.raises(ValueError, match="leafs"):
        Record(Branch, "leaves", leafs=LEAF)


@pytest.fixture(scope="module")
def models():
    return every_kind()


def test_the_stored_keys_are_those_of_the_format(models):
    """If this fails, raise the format and add a step, unless the format is not yet released."""
    found = {key for model in models for key in keys_of(model.__getstate__()["private"])}
    assert sorted(found) == (DATA / "format_5_keys.txt").read_text().split()


def test_no_private_attribute_is_stored_under_its_own_name(models):
    for model in models:
        assert not [name for name in model.__getstate__()["attributes"] if name.startswith("_")]


def test_every_stored_value_comes_back(models):
    for model in models:
        once = pickle.loads(pickle.dumps(model))
        assert pickle.dumps(pickle.loads(pickle.dumps(once))) == pickle.dumps(once)
        assert vars(once).keys() == vars(model).keys()


def test_the_schema_has_every_argument_of_its_classes():
    unstored = {"pool", "skip"}  # how the work is done, on which no answer depends
    values = [
        value for module in (models_schema, streams, tables) for value in vars(module).values()
    ]
    records = [value for value in values if isinstance(value, Record)]
    assert len(records) > 30
    for record in records:
        arguments = {name for name in inspect.signature(record.build).parameters if name[0] != "_"}
        assert {entry.attribute for entry in record.entries} == arguments - unstored, record.cls


@pytest.mark.slow
def test_a_renamed_attribute_leaves_the_bytes_as_they_were(models, tmp_path):
    renamed = {"least_scale": "smallest_scale", "_reader": "_table_reader"}
    for folder in ("same", "renamed"):
        shutil.copytree(Path(cdconf.__file__).parent, tmp_path / folder / "cdconf")
    for path in (tmp_path / "renamed").rglob("*.py"):
        text = path.read_text()
        if path.parent.name == "_storage":
            text = text.replace("least_scale ", "least_scale:smallest_scale ")
            text = text.replace("reader:_reader", "reader:_table_reader")
        else:
            text = re.sub(rf"\b({'|'.join(renamed)})\b", lambda name: renamed[name[0]], text)
        path.write_text(text)
    (tmp_path / "models").write_bytes(pickle.dumps(models))
    program = """if True:
        import pickle, sys
        models = pickle.load(open("../models", "rb"))
        print(any(hasattr(model, "_table_reader") for model in models))
        pickle.dump(models, open("again", "wb"))
    """
    for folder, is_renamed in ("same", "False"), ("renamed", "True"):
        options = {"cwd": tmp_path / folder, "env": os.environ | {"PYTHONHASHSEED": "0"}}
        printed = subprocess.check_output([sys.executable, "-c", program], text=True, **options)
        assert printed.strip() == is_renamed
    assert (tmp_path / "same/again").read_bytes() == (tmp_path / "renamed/again").read_bytes()
