"""Nested JSON values and arrays as bytes, and back. Nothing here can run code when loaded.

The format is a NumPy `.npz` archive. Its member `tree` is UTF-8 JSON in which `{"$array": name}`
stands for another member. A `Caution` is there as its sentence, and the member `cautions`, if any,
has the rest of it by sentence.
"""

import io
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from prognostics.cautions import Caution

Json = dict[str, Any]

State = dict[str, Any]
"""Dicts with text keys, lists, text, numbers, booleans, None and numeric arrays, nested freely."""

_PLAIN = (str, int, bool, type(None))
_ARRAY = "$array"
_DICT = "$dict"


def pack(state: State) -> bytes:
    """Serialise `state`. Tuples come back as lists, and NumPy scalars as Python numbers."""
    arrays: dict[str, Any] = {}
    cautions: dict[str, Any] = {}

    def encode(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            name = f"a{len(arrays)}"
            arrays[name] = value
            return {_ARRAY: name}
        if isinstance(value, Mapping):
            items = {key: encode(item) for key, item in value.items()}
            if not all(isinstance(key, str) for key in items):
                raise TypeError(f"keys must be text, got {list(items)}")
            # A user's signal may be called "$array".
            return {_DICT: list(items.items())} if items.keys() & {_ARRAY, _DICT} else items
        if isinstance(value, list | tuple):
            return [encode(item) for item in value]
        if isinstance(value, Caution):
            cautions[value] = value.code, value.severity, value.signals
        return value.item() if isinstance(value, np.generic) else value

    tree = np.frombuffer(json.dumps(encode(state)).encode(), dtype=np.uint8)
    if cautions:
        arrays["cautions"] = np.frombuffer(json.dumps(cautions).encode(), dtype=np.uint8)
    buffer = io.BytesIO()
    np.savez_compressed(buffer, allow_pickle=False, tree=tree, **arrays)
    return buffer.getvalue()


def unpack(data: bytes) -> State:
    """The inverse of `pack`."""
    with np.load(io.BytesIO(data), allow_pickle=False) as archive:

        def decode(item: dict[str, Any]) -> Any:
            if _ARRAY in item:
                return archive[item[_ARRAY]]
            return dict(item[_DICT]) if _DICT in item else item

        state: State = json.loads(archive["tree"].tobytes(), object_hook=decode)
        if "cautions" in archive:
            state = _with_codes(state, json.loads(archive["cautions"].tobytes()))
    return state


def _with_codes(value: Any, cautions: Json) -> Any:
    if isinstance(value, dict):
        return {key: _with_codes(item, cautions) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_codes(item, cautions) for item in value]
    coded = isinstance(value, str) and value in cautions
    return Caution(value, *cautions[value]) if coded else value


def jsonable(value: Any) -> Any:
    """`value` as strict JSON: arrays become lists, and NaN and the infinities become None."""
    kind = type(value)
    if kind is float:
        return value if value - value == 0 else None
    if kind in _PLAIN:
        return value
    if kind is dict or (kind is not list and isinstance(value, Mapping)):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        # Lists of numbers are most of what passes here, and a call for each would double the cost.
        return [x if type(x) is float and x - x == 0 else jsonable(x) for x in value]
    if isinstance(value, np.ndarray | np.generic):
        return jsonable(value.tolist())
    return None if isinstance(value, float) and value - value != 0 else value
