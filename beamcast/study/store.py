"""A study's folder: `study.json` says what its runs were made with, and `runs.jsonl` gains a line for each."""

import json
from pathlib import Path
from typing import Any

from beamcast.errors import InputError
from beamcast.outputs import write_whole
from beamcast.scenario.schema import ScenarioFile
from beamcast.study.plan import Job, Study, digest, resolved_settings
from beamcast.version import __version__

FORMAT, VERSION = "beamcast-study", 1

Record = dict[str, Any]


def default_folder(study: Study, jobs: list[Job]) -> Path:
    """Other settings, data or code get another folder."""
    inputs = study.scenario(study.points[0], 0).world.description if study.source else None
    code = sorted({text.hex() for job in jobs[: len(study.routers)] for text in job.code.values()})
    return Path("results") / f"study-{study.name}-{digest([__version__, study.resolved, inputs, code])[:8]}"


class Store:
    """More seeds, routers or swept values may be added to a folder. Anything else that differs is refused."""

    def __init__(self, folder: Path, study: Study) -> None:
        self._folder, self._study, self._log = folder, study, folder / "runs.jsonl"
        self._release = __version__
        self._check_manifest(folder / "study.json")
        self._records = {_label(record): record for record in self._read()}

    def _refusal(self, why: str) -> InputError:
        return InputError(f"{self._folder}: {why}; name another folder with --out")

    def _check_manifest(self, path: Path) -> None:
        if not path.exists():
            if any(
                (self._folder / name).exists() for name in ("runs.jsonl", "runs.csv", "summary.json", "summary.csv")
            ):
                raise self._refusal("it holds results with no study.json to say how they were made")
            return
        try:
            stored = json.loads(path.read_text(encoding="utf-8"))
            version, self._release = stored["version"], stored["beamcast"]
            if version != VERSION:
                raise self._refusal(f"it holds a study of version {version}, which a later beamcast wrote")
            # Read through the schema, so that keys that are newer than the folder get their defaults.
            settings = resolved_settings(ScenarioFile.model_validate(stored["settings"]))
        except (ValueError, KeyError, TypeError):
            raise self._refusal("its study.json is not a beamcast study's") from None
        if changed := _differences(settings, self._study.resolved):
            raise self._refusal(f"its results were made with other settings ({', '.join(changed[:3])})")

    def _read(self) -> list[Record]:
        """A line that a crash cut short is passed over, and its run is made again."""
        records = []
        for line in self._log.read_bytes().splitlines() if self._log.exists() else []:
            try:
                record = json.loads(line)
            except ValueError:
                continue
            if isinstance(record, dict) and record.keys() >= {
                "key",
                "settings",
                "seed",
                "router",
                "lifetime",
            }:
                records.append(record)
        return records

    def _head(self, job: Job) -> Record:
        point = self._study.points[job.point]
        return {"key": job.key, "settings": point, "seed": job.scenario.world.seed, "router": job.router}

    def find(self, job: Job) -> Record | None:
        record = self._records.get(_label(self._head(job)))
        if record and record["key"] != job.key:
            raise self._refusal(f"its runs of {job.router} were made with other input files or other code")
        return record

    def begin(self) -> None:
        """Before adding runs. Another release's results can be read, but not added to."""
        if self._release != __version__:
            raise self._refusal(f"its results are from beamcast {self._release}, and this is {__version__}")
        study = self._study
        head = {"format": FORMAT, "version": VERSION, "beamcast": __version__, "settings": study.resolved}
        asked = {
            "input": study.source,
            "routers": study.routers,
            "seeds": study.seeds,
            "sweep": list(map(study.settings_at, study.points)),
        }
        write_whole(self._folder / "study.json", json.dumps(head | asked, indent=1, default=str) + "\n")
        if self._log.exists() and self._log.read_bytes()[-1:] not in b"\n":
            self._append("")

    def add(self, job: Job, outcome: Record) -> None:
        record = self._head(job) | outcome
        self._append(json.dumps(record, allow_nan=False))
        self._records[_label(record)] = record

    def _append(self, line: str) -> None:
        with self._log.open("a", encoding="utf-8") as file:
            file.write(line + "\n")


def _label(record: Record) -> str:
    return json.dumps([record["settings"], record["seed"], record["router"]], sort_keys=True)


def _differences(old: dict[str, Any], new: dict[str, Any], prefix: str = "") -> list[str]:
    changed = []
    for key in sorted(old.keys() | new.keys()):
        if isinstance(old.get(key), dict) and isinstance(new.get(key), dict):
            changed += _differences(old[key], new[key], f"{prefix}{key}.")
        elif old.get(key) != new.get(key):
            changed.append(prefix + key)
    return changed
