"""The `app` command: the whole job in a web browser, for those who use no terminal."""

import click

from apneacheck import hookimpl


@click.command()
@click.option("--no-browser", is_flag=True, help="Only print the address.")
def app(no_browser: bool) -> None:
    """Choose a card and check it, in your web browser."""
    import webbrowser
    from contextlib import suppress
    from threading import Thread

    from apneacheck_plugins.app.memory import Storage
    from apneacheck_plugins.app.server import Server

    server = Server(Storage.of_user())
    click.echo(f"apneacheck is open at {server.address}")
    click.echo("Leave this window open. It ends when you choose Quit on that page.")
    if not no_browser:  # Some browsers do not return until they are closed.
        Thread(target=webbrowser.open, args=[server.address], daemon=True).start()
    with suppress(KeyboardInterrupt):
        server.run()


@hookimpl
def apneacheck_commands() -> list[click.Command]:
    return [app]
