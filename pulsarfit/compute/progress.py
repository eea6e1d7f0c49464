"""Progress bars, on a terminal or in a notebook."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

# Opens a bar by name, and returns the function that advances it by a share of the whole.
Bars = Callable[[str], Callable[[float], None]]


def no_bars(name: str) -> Callable[[float], None]:
    return lambda share: None


@contextmanager
def progress_bars(shown: bool) -> Iterator[Bars]:
    """Where bars cannot move (a log, a notebook without widgets), each prints one line."""
    if not shown:
        yield no_bars
        return
    console = Console(stderr=True)
    live = bool(find_spec("ipywidgets")) if console.is_jupyter else console.is_terminal
    columns = (
        TextColumn("{task.description}"),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=console, transient=True, disable=not live) as progress:

        def open_bar(name: str) -> Callable[[float], None]:
            task = progress.add_task(name, total=1 - 1e-9)
            if not live:
                console.print(f"{name} ...", highlight=False)

            def advance(share: float) -> None:
                progress.advance(task, share)
                progress.update(task, visible=not progress.tasks[task].finished)

            return advance

        yield open_bar
