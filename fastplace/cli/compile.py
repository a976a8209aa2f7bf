"""`fastplace compile`"""

import click


@click.command("compile", short_help="Compile the solver now, so that no later solve has to.")
def compile_ahead() -> None:
    """Compile the whole solver for this machine and keep it on disk, for images and servers."""
    from fastplace.common.atomic import explained
    from fastplace.errors import InputError
    from fastplace.runtime import disk_cache
    from fastplace.warmup import warm_up

    warm_up()
    if disk_cache.unsaved:
        places = " or ".join(str(folder.parent) for folder in disk_cache.FOLDERS)
        raise InputError(
            f"the compiled solver could not be saved in {places}; set NUMBA_CACHE_DIR to a folder with room"
        )
    with explained(disk_cache.AHEAD):
        disk_cache.gather(disk_cache.AHEAD)
