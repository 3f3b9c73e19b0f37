"""`finality serve`"""

import socket
import warnings
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import click

from finality.cli import options
from finality.core.model.errors import InputError
from finality.core.model.extras import require
from finality.formats.load import load


@click.command
@options.source
@options.path("--out", "DIR", "For the journal, the inbox and the outbox.", required=True)
@click.option("--port", default=8020, type=click.IntRange(0, 65535), help="0 takes any that is free.")
@click.option("--host", default="127.0.0.1", help="Any address but loopback needs a token.")
@click.option("--token", envvar="FINALITY_TOKEN", help="A bearer token to demand.")
@click.option("--allow-host", multiple=True, metavar="NAME", help="A further Host to accept.")
@options.mapping("--simulate", metavar="ACCOUNT=BEHAVIOUR", help="Play the other side for an account.")
@options.settings
@options.schedule
@options.path("--xsd", "FOLDER", "Reject incoming XML that these schemas find invalid.")
@click.option("--start", metavar="TIME", help="Start the clock at this time, or today.")
@options.tables
def command(
    source: Path,
    out: Path,
    port: int,
    host: str,
    token: str | None,
    allow_host: Sequence[str],
    simulate: dict[str, str],
    schedule: str | None,
    xsd: Path | None,
    start: str | None,
    **reading: Any,
) -> None:
    """Run a local sandbox that takes and sends settlement messages."""
    for module in ("lxml", "starlette", "hypercorn"):
        require(module, "serve")
    from finality.cli.sandbox.guard import is_loopback
    from finality.cli.sandbox.market import SandboxMarket
    from finality.cli.sandbox.server import serve
    from finality.formats.messages.schemas import Schemas

    if not (token or is_loopback(host)):
        raise InputError(f"{host} is not loopback, so it needs --token or FINALITY_TOKEN", "--host")
    # The sandbox begins with a plain `run` of its input, which would warn that nothing is simulated there.
    warnings.filterwarnings("ignore", "`simulate` is for the sandbox")
    scenario = load(source, **reading)
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    with (
        socket.create_server((host, port), family=family) as listener,
        closing(
            SandboxMarket(scenario, out, simulate, schedule, Schemas(xsd) if xsd else None, start)
        ) as market,
    ):
        serve(market, listener, [host, *allow_host], token)
