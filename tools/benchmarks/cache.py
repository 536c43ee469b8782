"""Results kept between invocations, one JSON file each."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

Record = dict[str, Any]


def to_json(record: Any) -> str:
    return json.dumps(record, sort_keys=True, default=lambda value: np.asarray(value).tolist())


@dataclass(frozen=True)
class Cache:
    folder: Path

    def path(self, label: str, key: Any) -> Path:
        digest = hashlib.sha256(to_json(key).encode()).hexdigest()[:16]
        return self.folder / f"{label}-{digest}.json"

    def fetch(self, label: str, key: Any, compute: Callable[[], Record]) -> Record:
        """The record stored under `key`, computed first if there is none. Lists become arrays."""
        path = self.path(label, key)
        if not path.exists():
            self.folder.mkdir(parents=True, exist_ok=True)
            partial = path.with_suffix(".partial")
            partial.write_text(to_json(compute()))
            partial.replace(path)
        return json.loads(path.read_text(), object_hook=_with_arrays)


def _with_arrays(record: Record) -> Record:
    return {name: np.array(v) if isinstance(v, list) else v for name, v in record.items()}
