"""The machine's identity file."""

import json
import re
from pathlib import Path
from typing import NamedTuple

from apneacheck import InputError, note
from apneacheck_adapters.common.files import children, read_whole

FIRST_SERIES_11_CODE = 39000


class Identity(NamedTuple):
    serial: str = ""
    model: str = ""
    code: str = ""

    @property
    def is_series_11(self) -> bool:
        return self.code.isdecimal() and int(self.code[:9]) >= FIRST_SERIES_11_CODE


def read_identity(root: Path) -> Identity:
    """On a reused card both files exist, and the JSON is the newer."""
    files = children(root)
    for name, parse in (("identification.json", _from_json), ("identification.tgt", _from_tgt)):
        if name in files:
            try:
                serial, model, code = parse(read_whole(files[name], 2**20))
            except (InputError, ValueError, LookupError, TypeError, RecursionError):
                note(f"{files[name].name} is damaged, so the machine's model may be unknown.")
            else:
                return Identity(serial, _spaced(model.replace(serial, "")), code)
    return Identity()


def _from_json(data: bytes) -> Identity:
    product = json.loads(data)["FlowGenerator"]["IdentificationProfiles"]["Product"]
    return Identity(*(str(product[key]) for key in ("SerialNumber", "ProductName", "ProductCode")))


def _from_tgt(data: bytes) -> Identity:
    text = data.decode(json.detect_encoding(data), errors="replace")
    values = dict(re.findall(r"#(\w+)[ \t]+([^\r\n]*)", text))
    return Identity(*(values.get(key, "").strip() for key in ("SRN", "PNA", "PCD")))


def _spaced(model: str) -> str:
    """Both AirSense_10_AutoSet and AirSense11AutoSet occur."""
    return " ".join(re.sub(r"(?<=[a-z])(1[01])(?!\d)", r" \1 ", model).replace("_", " ").split())
