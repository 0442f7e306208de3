"""A folder of finished batches, from which an interrupted study resumes."""

from __future__ import annotations

import hashlib
import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import swald
from swald import InputError
from swald.plugin import listing, record, warn, write_atomic

from .replicates import Protocol, Record


def _spelled(value: Any) -> Any:
    """Describe a model by its class and settings, never by its address in memory."""
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if hasattr(value, "tolist"):
        return value.tolist()
    if hasattr(value, "__qualname__"):
        return value.__qualname__
    settings = (
        value.get_params() if hasattr(value, "get_params") else getattr(value, "__dict__", None)
    )
    return repr(value) if settings is None else {type(value).__name__: settings}


def describe(protocol: Protocol) -> dict[str, Any]:
    return dict(json.loads(json.dumps(vars(protocol), default=_spelled)))


@dataclass(frozen=True)
class Checkpoint:
    folder: Path
    fingerprint: str

    @classmethod
    def open(cls, folder: str | os.PathLike[str], protocol: Protocol) -> Checkpoint:
        path, study = Path(folder), describe(protocol)
        manifest = path / "study.json"
        if not manifest.exists():
            if path.is_file() or any(path.glob("[!.]*")):
                raise InputError(
                    f"{str(folder)!r} is not a checkpoint. Give a new or empty folder."
                )
            try:
                path.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise InputError(f"Cannot create {str(folder)!r}: {error.strerror}.") from error
            fields = {"version": swald.__version__, "study": study}
            write_atomic(manifest, json.dumps(record("checkpoint", fields), indent=2))
        stored = swald.read_result(manifest)
        theirs = stored.get("study", {})
        if differing := [key for key in study if theirs.get(key) != study[key]]:
            raise InputError(
                f"The checkpoint {str(folder)!r} belongs to another study: it differs in "
                f"{listing(differing)}. Use the same settings, or another folder."
            )
        if stored["version"] != swald.__version__:
            warn(
                f"The checkpoint was begun by release {stored['version']}; its replicates are kept."
            )
        return cls(path, hashlib.sha256(json.dumps(theirs, sort_keys=True).encode()).hexdigest())

    def _file(self, numbers: range) -> Path:
        return self.folder / f"replicates-{numbers.start:08d}-{numbers.stop:08d}.json"

    def save(self, numbers: range, records: list[Record]) -> None:
        fields = {"study": self.fingerprint, "start": numbers.start, "records": records}
        write_atomic(self._file(numbers), json.dumps(record("checkpoint_batch", fields)))

    def load(self, numbers: range) -> list[Record] | None:
        if not (file := self._file(numbers)).exists():
            return None
        stored = swald.read_result(file)
        found = (stored.get("study"), stored.get("start"), len(stored.get("records", ())))
        if found != (self.fingerprint, numbers.start, len(numbers)):
            raise InputError(f"{str(file)!r} belongs to another study or batch. Delete it.")
        return list(stored["records"])
