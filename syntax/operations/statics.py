"""The static arguments that each operation takes, as patterns for their JSON.

A label may come from a certificate. A rule and a printer of code could read an odd one, such as
the slice "2:", in two ways, so only those that elaboration writes name an operation.
"""

import re

_NUMBER = "[0-9]+"
_TEXT = r'"(?:[^"\\]|\\.)*"'
_FLAG = "(?:true|false)"
_HOLE = f"(?:{_NUMBER}|null)"  # which size is inferred
_BOUND = "(?:i|-[1-9][0-9]*)?"
_ITEM = rf'"(?:None|\.\.\.|i|t|-[1-9][0-9]*|{_BOUND}:{_BOUND}(?::{_BOUND})?)"'


def _several(item: str) -> str:
    return f"(?:{item}(?:,{item})*)?"


def _list(item: str) -> str:
    return rf"\[{_several(item)}\]"


_STATICS = {
    **dict.fromkeys(("rearrange", "repeat"), f"{_TEXT},{_list(_TEXT)}"),
    "reduce": f"{_TEXT},{_list(_TEXT)},{_TEXT}",
    **dict.fromkeys(("einsum", "pack", "let"), _TEXT),
    "unpack": f"{_TEXT},{_list(_NUMBER)},{_NUMBER},{_HOLE}",
    **dict.fromkeys(("cat", "cat_blocks", "stack", "softmax", "select", "scatter"), _NUMBER),
    **dict.fromkeys(("take_along_axis", "**", "size"), _NUMBER),
    "fold": f"{_TEXT},{_list(_NUMBER)},{_FLAG}",
    "index": _several(_ITEM),
    "transpose": _several(_NUMBER),
    "reshape": _HOLE,
    "range_size": _FLAG,
}


def are_statics_of(name: str, json: str) -> bool:
    return bool(re.fullmatch(rf"\[{_STATICS.get(name, '')}\]", json))
