"""A task is one `hpc-tpsc` command with a directory of its own, named after everything that its results depend on."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hpc_tpsc import __version__
from hpc_tpsc.inputs import Config


@dataclass(frozen=True)
class Task:
    """`command` is "run" or "scan" of `config`, or "thermalise" of the task `source`. A scan has `points` rows."""

    name: str
    command: str
    config: Config
    options: tuple[str, ...] = ()
    source: "Task | None" = None
    points: int = 0

    def directory(self, root: Path) -> Path:
        """A changed input gives another directory, so its old results are never taken for the new ones."""
        identity = json.dumps([__version__, self.command, self.config.to_dict(), self.options], sort_keys=True)
        return root / "data" / f"{self.name}.{hashlib.sha256(identity.encode()).hexdigest()[:10]}"

    def is_done(self, root: Path) -> bool:
        result = {"run": "results.h5", "scan": "scan.csv", "thermalise": "matches.csv"}[self.command]
        return all((self.directory(root) / name).exists() for name in ("done", result))

    def prepare(self, root: Path) -> list[str]:
        """Make the directory, with the whole input in it, and return the arguments of `hpc-tpsc`."""
        directory = self.directory(root)
        directory.mkdir(parents=True, exist_ok=True)
        (directory / "done").unlink(missing_ok=True)
        if self.source:
            return [self.command, str(self.source.directory(root)), "-o", str(directory), *self.options]
        (directory / "input.toml").write_text(_as_toml(self.config.to_dict()), encoding="utf-8")
        again = "--resume" if self.command == "run" else "--overwrite"
        return [self.command, str(directory / "input.toml"), "-o", str(directory), again, *self.options]

    def finish(self, root: Path, status: int) -> bool:
        """Mark the task as done if it is. A scan with failed points is, once each point has its row."""
        table = self.directory(root) / "scan.csv"
        if status == 0 or (status == 1 and table.exists() and table.read_bytes().count(b"\n") == 1 + self.points):
            (self.directory(root) / "done").touch()
        return self.is_done(root)


def _as_toml(settings: dict[str, Any]) -> str:
    def pairs(table: dict[str, Any]) -> list[str]:
        return [f"{key} = {value(each)}" for key, each in table.items() if each is not None]

    def value(each: Any) -> str:
        return "{ " + ", ".join(pairs(each)) + " }" if isinstance(each, dict) else json.dumps(each)

    return "\n".join("\n".join([f"[{name}]", *pairs(table), ""]) for name, table in settings.items() if table)
