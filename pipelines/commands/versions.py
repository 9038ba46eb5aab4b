"""`repeatbuy versions` and `repeatbuy restore`."""

from pathlib import Path

from repeatbuy.pipelines.commands.console import say, show_table, shown
from repeatbuy.pipelines.project.panels import load_project, project_path
from repeatbuy.pipelines.publish import versions


def list_versions(config: Path | None, names: list[str]) -> None:
    for panel in load_project(project_path(config)).select(names):
        say(f"Panel {panel.name}", "bold")
        rows = []
        for number, folder in versions.kept(panel).items():
            if version := versions.read_version(folder):
                is_latest = folder.resolve() == (panel.published / "latest").resolve()
                manifest, covered = version.manifest, version.manifest["coverage"] or {}
                label = f"{number} (latest)" if is_latest else number
                lines, warnings = f"{covered['lines']:,}" if covered else "", len(manifest["warnings"])
                rows.append([label, manifest["published_at"], covered.get("last") or "", lines, warnings])
        if rows:
            show_table(["Version", "Published", "Data to", "Lines", "Warnings"], rows, left=3)
        else:
            say("Nothing is published yet.")


def restore_version(config: Path | None, name: str, number: int) -> None:
    (panel,) = load_project(project_path(config)).select([name])
    versions.restore(panel, number)
    say(f"{shown(panel.published / 'latest')} is version {number} again.")
    say("The next run publishes from the input files as they are then, so mend or remove a bad delivery first.")
