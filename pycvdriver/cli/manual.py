"""`pycvdriver manual`."""

from pathlib import Path

import click

from pycvdriver.cli.console import reporting
from pycvdriver.cli.options import A_FILE

_CHECKSUMS = ".pycvdriver-pages"


def _complete_topic(ctx: click.Context, param: click.Parameter, incomplete: str) -> list[str]:
    from pycvdriver.engine.manual import topics

    return [topic for topic in topics() if topic.upper().startswith(incomplete.upper())]


@click.command()
@click.argument("action", required=False, shell_complete=_complete_topic)
@click.option(
    "--write",
    "folder",
    type=click.Path(file_okay=False, path_type=Path),
    help="Write every page into this folder, as Markdown. A file of yours that is in the way is backed up.",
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
            _write_pages(folder, {f"{name}.md": page.encode() for name, page in pages.items()})
        except OSError as error:
            raise click.FileError(str(folder), error.strerror) from None


def _write_pages(folder: Path, pages: dict[str, bytes]) -> None:
    """Any file in the way is backed up, unless it is a page just as an earlier call left it."""
    import hashlib

    from pycvdriver.formats.output_file import whole_file

    def entry(name: str, contents: bytes) -> bytes:
        return f"{hashlib.sha256(contents).hexdigest()}  {name}".encode()

    folder.mkdir(parents=True, exist_ok=True)
    record = folder / _CHECKSUMS
    generated = set(record.read_bytes().splitlines()) if record.is_file() else set()
    for name, page in pages.items():
        path = folder / name
        present = path.read_bytes() if path.is_file() else None
        if present == page:
            continue
        if present is not None and entry(name, present) in generated:
            path.unlink()
        whole_file(str(path), ())(page)
    record.write_bytes(b"".join(line + b"\n" for line in sorted(generated | {entry(*own) for own in pages.items()})))
