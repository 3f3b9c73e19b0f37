"""Serve the routes and watch the inbox, until the process is told to stop."""

import signal
import socket
import sys
from collections.abc import Collection
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import trio
from hypercorn.config import Config
from hypercorn.trio import serve as serve_http

from finality.cli.sandbox.guard import Guard
from finality.cli.sandbox.market import SandboxMarket
from finality.cli.sandbox.routes import Routes
from finality.formats.messages.read import FILE_BYTES_MAX

_POLL_SECONDS = 0.2
_UNFINISHED = (".tmp", ".part")


async def serve(
    market: SandboxMarket, listener: socket.socket, names: Collection[str], token: str | None
) -> None:
    routes, config = Routes(market), Config()
    host, port = listener.getsockname()[:2]
    config.bind, config.loglevel, config.graceful_timeout = [f"fd://{listener.detach()}"], "WARNING", 1
    (market.folder / "inbox" / "done").mkdir(parents=True, exist_ok=True)
    app: Any = Guard(routes.app(), names, token)
    with trio.open_signal_receiver(signal.SIGINT, signal.SIGTERM) as signals:
        async with trio.open_nursery() as nursery:
            nursery.start_soon(_watch, market, routes)
            print(f"Serving on http://{f'[{host}]' if ':' in host else host}:{port}", flush=True)
            await serve_http(app, config, shutdown_trigger=signals.__anext__)  # type: ignore[arg-type]
            nursery.cancel_scope.cancel()


async def _watch(market: SandboxMarket, routes: Routes) -> None:
    """Take each file of the inbox, in the order of their names, once it has stopped changing."""
    seen: dict[Path, tuple[int, int]] = {}
    while True:
        await trio.sleep(_POLL_SECONDS)
        earlier, seen = seen, {}
        for file in sorted((market.folder / "inbox").glob("[!.]*")):
            try:
                if file.is_file() and file.suffix not in _UNFINISHED:
                    seen[file] = (status := file.stat()).st_size, status.st_mtime_ns
                    if status.st_size and earlier.get(file) == seen[file]:
                        await routes.in_turn(partial(_take, market, file), changes=True)
            except OSError as error:
                print(f"warning: {error}", file=sys.stderr)


def _take(market: SandboxMarket, file: Path) -> None:
    with file.open("rb") as opened:
        data = opened.read(FILE_BYTES_MAX + 1)  # One byte more is enough to have it refused.
    for warning in market.take_messages(data, file.name)["warnings"]:
        print(f"warning: {warning}", file=sys.stderr)
    names = (file.name if number == 1 else f"{file.stem[:200]}.{number}{file.suffix}" for number in count(1))
    file.replace(next(done for name in names if not (done := file.parent / "done" / name).exists()))
