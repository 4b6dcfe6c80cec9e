"""`pycvdriver manual`."""

from pathlib import Path

import click

from pycvdriver.cli.console import reporting


@click.command()
@click.argument("action", required=False)
@click.option(
    "--write",
    "folder",
    type=click.Path(file_okay=False, path_type=Path),
    help="Write every page into this folder, as Markdown.",
)
def manual(action: str | None, folder: Path | None) -> None:
    """List the actions, or describe one and its keywords."""
    from pycvdriver.engine.manual import index_page, topic_page, topics

    with reporting():
        if folder is None:
            click.echo(topic_page(action) if action else index_page(linked=False), nl=False)
            return
        if action:
            raise click.UsageError("--write makes the pages of all actions, so it takes no ACTION.")
        pages = {"index": index_page(linked=True), **{topic: topic_page(topic) for topic in topics()}}
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for name, page in pages.items():
                (folder / f"{name}.md").write_text(page, encoding="utf-8")
        except OSError as error:
            raise click.FileError(str(folder), error.strerror) from None
