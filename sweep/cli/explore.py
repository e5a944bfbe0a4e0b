"""`sweep explore`."""

from pathlib import Path

from sweep.cli.output import INTERRUPTED


def explore(
    store: str,
    /,
    *,
    output: str | None = None,
    x: str | None = None,
    y: str | None = None,
    html: Path | None = None,
    port: int | None = None,
    no_browser: bool = False,
) -> int:
    """Explore a store in a browser, even while a run fills it.

    The page is served on 127.0.0.1, to this machine only, until Ctrl-C.

    Args:
        store: A path or an s3:// URL.
        output: The output to start with.
        x: The axis to start with.
        y: A second axis, which makes a surface.
        html: Write one .html file that works offline, and serve nothing.
        port: The port to listen on. By default, any that is free.
        no_browser: Print the address, and open no browser.
    """
    import gc
    from contextlib import suppress

    gc.disable()  # It would spend a fifth of the start searching the libraries as they load.
    try:
        from sweep.plotting.explorer import app

        explorer = app.explore(store, output, x, y)
        gc.freeze()
    finally:
        gc.enable()
    if html:
        explorer.save(html)
        print(f"Wrote {html}.")
        return 0
    with suppress(KeyboardInterrupt):
        explorer.serve(port, browser=not no_browser)
    return INTERRUPTED
