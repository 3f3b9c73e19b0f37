"""The sandbox's routes. Their table is also the source of the OpenAPI description."""

from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from typing import Any, TypeVar, get_args

import msgspec
import trio
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response, StreamingResponse
from starlette.routing import Route

from finality import __version__
from finality.analysis import result
from finality.analysis.explain.status import Explanation, explain
from finality.analysis.result import InstructionState
from finality.cli.sandbox import bodies, openapi
from finality.cli.sandbox.clock import time_named
from finality.cli.sandbox.market import PAGE_SIZE, SandboxMarket
from finality.cli.sandbox.openapi import Operation
from finality.core.model import values
from finality.core.model.commands import At
from finality.core.model.errors import FinalityError, InputError
from finality.core.model.extras import require
from finality.core.model.lifecycle import Stage
from finality.core.model.plain import plain
from finality.formats.charsets import decode
from finality.formats.messages.read import FILE_BYTES_MAX
from finality.formats.messages.writing.outbox import Message
from finality.formats.scenario_steps import commands_from
from finality.formats.scenario_text import parse_json

_Answer = TypeVar("_Answer")


class Routes:
    def __init__(self, market: SandboxMarket) -> None:
        self._market, self._turn, self._changed = market, trio.CapacityLimiter(market.at_once), trio.Event()
        as_sent = list(openapi.MESSAGES)
        self._operations = [
            Operation("GET", "/health", self.health, bodies.Health),
            Operation("GET", "/metrics", self.metrics, texts=["text/plain"]),
            Operation("GET", "/openapi.json", self.description, bodies.Description),
            Operation("POST", "/messages", self.messages, bodies.Taken, body=openapi.MESSAGES),
            Operation("POST", "/steps", self.steps, bodies.Taken, body=openapi.STEP_OR_STEPS),
            Operation(
                "GET", "/outbox/{party}", self.outbox, bodies.Messages, ["from", "number"], texts=as_sent
            ),
            Operation("GET", "/stream/{party}", self.stream, query=["from"], texts=["text/event-stream"]),
            Operation("GET", "/balances", self.balances, bodies.Balances, ["account"]),
            Operation(
                "GET", "/instructions", self.listing, bodies.Instructions, ["account", "status", "after"]
            ),
            Operation("GET", "/instructions/{ref}", self.instructions, list[InstructionState], ["account"]),
            Operation("GET", "/explain/{ref}", self.explanation, Explanation, ["account", "at"]),
            Operation("GET", "/clock", self.clock, bodies.Clock),
            Operation("POST", "/clock", self.move_clock, bodies.Taken, body=bodies.NewTime),
            Operation("PUT", "/counterparties/{account}", self.simulate, bodies.Taken, body=bodies.Script),
            Operation("POST", "/reset", self.reset, bodies.Clock, body=bodies.Reset),
        ]

    def app(self) -> Starlette:
        paths: dict[str, dict[str, Operation]] = {}
        for operation in self._operations:
            paths.setdefault(operation.path, {})[operation.method] = operation
        # A name may hold a slash, so each parameter takes the rest of the path.
        routes = [
            Route(path.replace("}", ":path}"), _endpoint(by_method), methods=list(by_method))
            for path, by_method in paths.items()
        ]
        return Starlette(routes=routes, exception_handlers={HTTPException: _error, FinalityError: _error})

    async def in_turn(self, work: Callable[[], _Answer], changes: bool = False) -> _Answer:
        """Do something with the market, after whatever was asked before."""
        try:
            return await trio.to_thread.run_sync(self._market.in_turn, work, limiter=self._turn)
        finally:
            if changes:
                self._changed.set()
                self._changed = trio.Event()

    async def take_last_turn(self) -> None:
        """Wait for what is being done with the market, and let nothing follow it."""
        self._turn.total_tokens = 1
        await self._turn.acquire()

    async def health(self, request: Request) -> bodies.Health:
        """Say that the engine is running."""
        await self.in_turn(self._market.check_running)
        return {"status": "ok", "version": __version__}

    async def metrics(self, request: Request) -> Any:
        """Give the engine's metrics as Prometheus reads them, also while it is busy."""
        prometheus = require("prometheus_client", "serve")
        text = prometheus.generate_latest(self._market.metrics())
        return Response(text, media_type=prometheus.CONTENT_TYPE_LATEST)

    async def description(self, request: Request) -> Any:
        """Describe the routes in OpenAPI."""
        return openapi.describe(self._operations)

    async def messages(self, request: Request) -> Any:
        """Take in ISO 20022 or MT messages. One that is unusable gets a rejection, as any other."""
        data = await _body(request)
        return await self.in_turn(lambda: self._market.take_messages(data, "request"), changes=True)

    async def steps(self, request: Request) -> Any:
        """Take in a scenario step, or a list of them."""
        commands = commands_from(await _json(request))
        return await self.in_turn(lambda: self._market.take_steps(commands), changes=True)

    async def outbox(self, request: Request) -> Any:
        """List a party's messages from a number on, or with `number` fetch one as it is."""
        if "number" not in request.query_params:
            page = await self._page(request, _in_query(request, "from", 1))
            return {"messages": list(map(_listed, page))}
        number = _in_query(request, "number")
        page = await self._page(request, number)
        if not page or page[0].number != number:
            raise HTTPException(404, "the outbox has no such message")
        is_mt = page[0].type.startswith("MT")
        return Response(page[0].body, media_type="text/plain" if is_mt else "application/xml")

    async def stream(self, request: Request) -> Any:
        """Follow a party's messages as server-sent events, until a reset."""
        seen = request.headers.get("last-event-id")
        start = _number(seen, "Last-Event-ID") + 1 if seen else _in_query(request, "from", 1)

        async def events(number: int, outboxes: object) -> AsyncIterator[bytes]:
            while True:
                changed, page = self._changed, await self._page(request, number)
                if outboxes is not self._market.outboxes:
                    return
                for message in page:
                    yield b"id: %d\ndata: %b\n\n" % (message.number, msgspec.json.encode(_listed(message)))
                number += len(page)
                if not page:
                    await changed.wait()

        return StreamingResponse(events(start, self._market.outboxes), media_type="text/event-stream")

    async def balances(self, request: Request) -> Any:
        """List the positions and the cash of every account, or of one."""

        def read() -> bodies.Balances:
            ledger, account = self._market.ledger, request.query_params.get("account")
            return {
                "positions": result.positions(ledger, account),
                "cash": result.cash_balances(ledger, account),
            }

        return plain(await self.in_turn(read))

    async def listing(self, request: Request) -> Any:
        """List the instructions in the order in which they came: all, or those of an account or a status."""
        given = request.query_params
        status = values.code(given["status"], get_args(Stage), "status") if "status" in given else None
        after = _in_query(request, "after")
        return plain(
            await self.in_turn(lambda: self._market.instructions(given.get("account"), status, after))
        )

    async def instructions(self, request: Request) -> Any:
        """Give the status and the reasons of the instructions with a reference."""
        ref, account = request.path_params["ref"], request.query_params.get("account")

        def states() -> Any:
            ledger = self._market.ledger
            return [result.state_of(ledger, each).as_dict() for each in ledger.register.named(ref, account)]

        if found := await self.in_turn(states):
            return found
        raise HTTPException(404, "there is no such instruction")

    async def explanation(self, request: Request) -> Any:
        """Say why an instruction has not settled."""
        ref, given = request.path_params["ref"], request.query_params.get
        answer = await self.in_turn(
            lambda: explain(self._market.folder, ref, at=given("at"), account=given("account"))
        )
        return answer.as_dict()

    async def clock(self, request: Request) -> Any:
        """Give the time, the business date and whether a partial window is open."""

        def read() -> bodies.Clock:
            day = self._market.ledger.day
            return {"at": values.zoned(day.now), "business_date": day.today, "window_open": day.window_open}

        return await self.in_turn(read)

    async def move_clock(self, request: Request) -> Any:
        """Move the clock on to a time or to the next such milestone, through all that lies between."""
        market, name = self._market, (await _json(request, bodies.NewTime)).at
        return await self.in_turn(
            lambda: market.take_steps([At(time_named(market.ledger, name))]), changes=True
        )

    async def simulate(self, request: Request) -> Any:
        """Choose how the simulated counterparty plays an account, against one instruction or against all."""
        account = request.path_params["account"]
        script = await _json(request, bodies.Script)
        return await self.in_turn(
            lambda: self._market.choose(account, script.behaviour, script.ref), changes=True
        )

    async def reset(self, request: Request) -> Any:
        """Start again from the input, with empty outboxes and, unless asked otherwise, new references."""
        repeat = (await _json(request, bodies.Reset, if_empty="{}")).repeat_references
        await self.in_turn(lambda: self._market.reset(repeat), changes=True)
        return await self.clock(request)

    async def _page(self, request: Request, first: int) -> list[Message]:
        start = max(first - 1, 0)
        return await self.in_turn(
            lambda: self._market.outbox_of(request.path_params["party"])[start : start + PAGE_SIZE]
        )


def _endpoint(by_method: dict[str, Operation]) -> Callable[[Request], Awaitable[Response]]:
    async def endpoint(request: Request) -> Response:
        answer = await by_method["GET" if request.method == "HEAD" else request.method].handler(request)
        return answer if isinstance(answer, Response) else _as_json(answer)

    return endpoint


def _as_json(answer: object, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(msgspec.json.encode(answer), status, headers, openapi.JSON)


async def _error(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return _as_json({"error": error.detail}, error.status_code, error.headers)
    return _as_json({"error": str(error)}, 400 if isinstance(error, InputError) else 503)


async def _body(request: Request) -> bytes:
    body, declared = bytearray(), int(request.headers.get("content-length", 0))
    if declared <= FILE_BYTES_MAX:
        async for chunk in request.stream():
            body += chunk
            if len(body) > FILE_BYTES_MAX:
                break
    if max(declared, len(body)) > FILE_BYTES_MAX:
        raise HTTPException(413, f"a request may have {FILE_BYTES_MAX // 2**20} MiB")
    return bytes(body)


async def _json(request: Request, kind: Any = Any, if_empty: str = "") -> Any:
    try:
        return msgspec.convert(
            parse_json(decode(await _body(request), "request", [], "utf-8").strip() or if_empty),
            kind,
            strict=False,
        )
    except msgspec.ValidationError as error:
        fields = ", ".join(f'"{name}"' for name in kind.__struct_fields__)
        raise InputError(f"{error}; send a JSON object with {fields}", "request") from None


def _number(text: str, field: str) -> int:
    return values.whole(text, range(10**18), field)


def _in_query(request: Request, name: str, default: int = 0) -> int:
    return _number(request.query_params.get(name, str(default)), name)


def _listed(message: Message) -> bodies.OutgoingMessage:
    return {
        "number": message.number,
        "type": message.type,
        "ref": message.ref,
        "id": message.id,
        "body": message.body.decode(),
    }
