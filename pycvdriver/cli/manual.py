"""`pycvdriver manual`."""

from pathlib import Path

import click

from pycvdriver.cli.console import reporting
from pycvdriver.cli.options import A_FILE


def _complete_topic(ctx: click.Context, param: click.Parameter, incomplete: str) -> list[str]:
    from pycvdriver.engine.manual import topics

    return [topic for topic in topics() if topic.upper().startswith(incomplete.upper())]


@click.command()
@click.argument("action", required=False, shell_complete=_complete_topic)
@click.option(
    "--write",
    "folder",
    type=click.Path(file_okay=False, path_type=Path),
    help="Write every page into this folder, as Markdown.",
)
@click.option("--load", "plugins", multiple=True, **A_FILE, help="Include the actions of a Python plugin.")
def manual(action: str | None, folder: Path | None, plugins: tuple[str, ...]) -> None:
    """List the actions, or describe one and its keywords."""
    from pycvdriver.engine.manual import index_page, load_plugins, topic_page, topics

    with reporting():
        loaded = load_plugins(plugins)
        if folder is None:
            click.echo(topic_page(action, loaded) if action else index_page(False, loaded), nl=False)
            return
        if action:
            raise click.UsageError("--write makes the pages of all actions, so it takes no ACTION.")
        pages = {"index": index_page(True, loaded), **{topic: topic_page(topic, loaded) for topic in topics(loaded)}}
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for name, page in pages.items():
                (folder / f"{name}.md").write_text(page, encoding="utf-8")
        except OSError as error:
            raise click.FileError(str(folder), error.strerror) from None
