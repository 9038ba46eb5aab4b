"""`repeatbuy versions` and `repeatbuy restore`."""

from pathlib import Path

from repeatbuy.pipelines.commands.console import say, show_table, shown
from repeatbuy.pipelines.engines.faults import machine_faults
from repeatbuy.pipelines.project.panels import load_project, project_path
from repeatbuy.pipelines.publish import versions
from repeatbuy.pipelines.publish.destination import destination_of


def list_versions(config: Path | None, names: list[str]) -> None:
    for panel in load_project(project_path(config)).select(names):
        say(f"Panel {panel.name}", "bold")
        rows = []
        for number, version in versions.kept(panel).items():
            is_latest = version.folder.resolve() == (panel.published / "latest").resolve()
            manifest, covered = version.manifest, version.manifest["coverage"] or {}
            label = f"{number}{' (latest)' * is_latest}{' (damaged)' * bool(version.damaged())}"
            lines, warnings = f"{covered['lines']:,}" if covered else "", len(manifest["warnings"])
            rows.append([label, manifest["published_at"], covered.get("last") or "", lines, warnings])
        if rows:
            show_table(["Version", "Published", "Data to", "Lines", "Warnings"], rows, left=3)
        else:
            say("Nothing is published yet.")


def restore_version(config: Path | None, name: str, number: int) -> None:
    (panel,) = load_project(project_path(config)).select([name])
    with machine_faults(panel):
        versions.restore(panel, number)
    say(f"{shown(panel.published / 'latest')} is version {number} again.")
    if destination := destination_of(panel):
        destination.mirror()
        say(f"So are the tables in {destination.database.shown}.")
    say("The next run publishes from the input files as they are then, so mend or remove a bad delivery first.")
