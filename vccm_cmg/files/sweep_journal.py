"""A sweep's results, one line of JSON a run, written as they come so that a killed sweep loses none."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from vccm_cmg.errors import InputError
from vccm_cmg.files.disk.atomic import write_text

FORMAT, VERSION = "vccm_cmg sweep", 1


class Journal:
    """The results of a sweep's runs so far, by the run's number, kept in the file at `path`.

    `fingerprint` stands for all the settings that decide them, so that only the same sweep is resumed.

    Raises:
        InputError: if the file contains anything else, which is then left as it is.
    """

    def __init__(self, path: Path, fingerprint: str) -> None:
        self.path = path
        self.runs: dict[int, dict[str, Any]] = {}
        header = json.dumps({"format": FORMAT, "format_version": VERSION, "fingerprint": fingerprint})
        try:
            first, *lines = path.read_text(errors="replace").splitlines() or [header]
        except (FileNotFoundError, NotADirectoryError):
            first, lines = header, []
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None
        if first != header:
            raise InputError(f"{path}: holds a sweep with other settings; name another folder with -o")
        sound_lines = [header]
        for line in lines:
            with suppress(ValueError, KeyError, TypeError):  # a line cut short by a kill is run again
                entry = json.loads(line)
                self.runs[int(entry["run"])] = dict(entry["result"])
                sound_lines.append(line)
        write_text(path, "\n".join(sound_lines) + "\n")

    def add(self, index: int, result: dict[str, Any]) -> None:
        try:
            with self.path.open("a") as stream:
                stream.write(json.dumps({"run": index, "result": result}) + "\n")
        except OSError as error:
            raise InputError(f"{self.path}: cannot be written: {error.strerror}") from None
        self.runs[index] = result
