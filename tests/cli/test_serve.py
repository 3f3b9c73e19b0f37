"""The sandbox, as a real process on loopback, and its simulated counterparty."""

import json
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import httpx
import pytest

from finality import Account, Cancel
from finality.cli.sandbox.market import SandboxMarket
from support.market import ISIN, at, instruct, money, scenario, stock

pytestmark = pytest.mark.one_build

EXAMPLE = Path(__file__).parents[2] / "examples" / "sandbox"
SALE = (EXAMPLE / "sese.023.xml").read_bytes()
OTHERS = {"define": {"accounts": [{"account": "X"}, {"account": "Y"}]}}
SERVE = [sys.executable, "-m", "finality.cli", "serve", EXAMPLE / "market.yaml", "--port", "0", "--out"]


@contextmanager
def sandbox(folder, *options, serve=None):
    with subprocess.Popen(
        [*(serve or SERVE), folder, *options], stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            with httpx.Client(
                base_url=process.stdout.readline().split()[-1], trust_env=False, timeout=30
            ) as client:
                yield client
        finally:
            process.terminate()
    assert process.returncode == 0 or sys.platform == "win32"  # There `terminate` is a kill.


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sandbox")
    with sandbox(folder) as client:
        client.folder = folder
        yield client


@pytest.fixture
def client(running):
    running.post("/reset", json={"repeat_references": True}).raise_for_status()
    return running


def outbox(client, party="A"):
    return client.get(f"/outbox/{party}").json()["messages"]


def test_a_one_sided_sese_023_gets_its_sese_025_and_the_same_bytes_in_another_process_and_after_a_restart(
    client, tmp_path
):
    assert client.post("/messages", content=SALE).json()["receipts"][0]["accepted"]
    messages = outbox(client)
    [confirmation] = [message for message in messages if message["type"] == "sese.025"]
    assert "<AcctOwnrTxId>SALE-1</AcctOwnrTxId>" in confirmation["body"]
    assert (
        client.get("/outbox/AAAADEFF", params={"number": confirmation["number"]}).text == confirmation["body"]
    )
    assert client.get("/outbox/AAAADEFF", params={"number": 0}).status_code == 404
    assert client.get("/balances?account=A").json()["cash"][0]["amount"] == "50000.00"
    with sandbox(tmp_path) as other:
        other.post("/messages", content=SALE)
        assert outbox(other) == messages
    with sandbox(tmp_path) as restarted:
        assert outbox(restarted) == messages


def test_the_clock_moves_and_a_fail_is_explained(client):
    client.post("/messages", content=SALE.replace(b"BBBB", b"CCCC").replace(b"SALE-1", b"SALE/2"))
    client.post("/clock", json={"at": "2026-03-02 16:00"})
    assert [(each["status"], each["reasons"]) for each in client.get("/instructions/SALE/2").json()] == [
        ("failing", ["CMON"])
    ]
    assert "CMON" in client.get("/explain/SALE/2").json()["reasons"]
    client.post(
        "/steps", content='[{"deposit": {"account": "C", "amount": 50000.00}}, {"at": "2026-03-02 20:00"}]'
    )
    assert client.get("/instructions/SALE/2").json()[0]["status"] == "settled"
    assert client.get("/clock").json()["business_date"] == "2026-03-03"


def test_a_stream_goes_on_from_a_number_and_ends_at_a_reset(client):
    client.post("/messages", content=SALE)
    with client.stream("GET", "/stream/A", params={"from": len(outbox(client))}) as stream:
        events = (json.loads(line[5:]) for line in stream.iter_lines() if line.startswith("data:"))
        assert next(events) == outbox(client)[-1]
        client.post("/messages", content=SALE.replace(b"SALE-1", b"SALE-2"))
        assert next(events)["ref"] == "SALE-2"
        client.post("/reset")
        assert {event["ref"] for event in events} <= {"SALE-2"}
    assert outbox(client) == []


def test_files_go_in_through_the_inbox_and_come_out_through_the_outbox(client):
    (client.folder / "inbox" / "sale.xml").write_bytes(SALE)
    deadline = time.monotonic() + 30
    while not (client.folder / "inbox" / "done" / "sale.xml").exists() and time.monotonic() < deadline:
        time.sleep(0.05)
    assert len(list((client.folder / "outbox").glob("*-AAAADEFFXXX-sese.025.xml"))) == 1


def test_a_malformed_message_gets_a_rejection_that_names_the_cause(client):
    answer = client.post("/messages", content=SALE.replace(b"FINAL017", b"FINAL018")).json()
    assert (answer["receipts"][0]["code"], [each["type"] for each in answer["sent"]]) == (
        "DSEC",
        ["sese.024"],
    )
    answer = client.post("/messages", content=SALE[:200]).json()
    assert [each["type"] for each in answer["sent"]] == ["admi.007"]


@pytest.mark.parametrize(
    ("method", "path", "body", "status", "cause"),
    [
        ("POST", "/steps", b"{", 400, "line 1"),
        ("POST", "/steps", b"\xff", 400, "UTF-8"),
        ("POST", "/steps", b'[{"deposit": {"account": "A", "amount": 1}}, {"hold": {}}]', 400, "steps[1]"),
        ("POST", "/steps", b'{"message": "market.yaml"}', 400, "message"),
        ("POST", "/clock", b"[]", 400, '"at"'),
        ("POST", "/clock", b'{"at": "lunch"}', 400, "dvp-cut-off"),
        ("POST", "/clock", b'{"at": "2099-01-01 09:00"}', 400, "10 years"),
        ("POST", "/reset", b'{"repeat": true}', 400, "repeat_references"),
        ("PUT", "/counterparties/B", b'{"behaviour": "sulk"}', 400, "never-match"),
        ("GET", "/outbox/A?from=x", None, 400, "from"),
        ("GET", "/outbox/A?number=9", None, 404, "no such message"),
        ("GET", "/instructions/NONE", None, 404, "no such instruction"),
    ],
)
def test_an_unusable_request_names_its_cause_and_changes_nothing(client, method, path, body, status, cause):
    answer = client.request(method, path, content=body)
    assert (answer.status_code, cause in answer.json()["error"]) == (status, True)
    assert client.get("/balances").json()["cash"] == []


@pytest.mark.parametrize(
    "header",
    [
        {"Host": "example.org"},
        {"Host": "localhost.example.org:80"},
        {"Origin": "http://example.org"},
        {"Origin": "null"},
    ],
)
def test_a_foreign_host_or_origin_is_refused(running, header):
    assert running.get("/health").json()["status"] == "ok"
    assert running.get("/health", headers=header).status_code == 403


def test_a_token_is_demanded_and_any_other_address_needs_one(tmp_path):
    with sandbox(tmp_path, "--token", "s3cret") as client:
        statuses = [
            client.get("/health", headers={"Authorization": f"Bearer {token}"}).status_code
            for token in ("s3cret", "guess")
        ]
        assert statuses == [200, 401]
    refused = subprocess.run(
        [*SERVE, tmp_path, "--host", "0.0.0.0"], capture_output=True, text=True, timeout=60
    )
    assert (refused.returncode, "needs --token" in refused.stderr) == (2, True)


def test_the_description_and_the_manual_have_the_same_routes(running):
    paths = running.get("/openapi.json").json()["paths"]
    manual = (EXAMPLE.parents[1] / "docs" / "sandbox.md").read_text()
    assert len(paths) == manual.count("| `GET /") + manual.count("| `P") - 1
    assert [
        path for path in paths for method in paths[path] if f"`{method.upper()} {path}`" not in manual
    ] == []


def played(behaviour, side, *steps, folder):
    start = scenario(
        stock("A", 10),
        money("A", 100),
        accounts=[Account(account="A"), Account(account="B", simulate=behaviour)],
    )
    with closing(SandboxMarket(start, folder, {})) as market:
        market.take_steps([instruct("S1", side, "A", "B", 10, 100, isd="2026-03-03"), *steps])
        [ours] = market.ledger.register.named("S1")
        return " ".join([ours.status, *ours.reasons])


NEXT_DAY = at("09:00", "2026-03-03")


@pytest.mark.parametrize(
    ("behaviour", "side", "steps", "status"),
    [
        ("match", "deliver", [NEXT_DAY], "settled"),
        ("match", "receive", [NEXT_DAY], "settled"),
        ("match", "deliver", [Cancel(ref="S1")], "cancelled"),
        ("refuse-cancel", "deliver", [Cancel(ref="S1")], "pending FUTU"),
        ("match-late", "deliver", [at("16:00", "2026-03-03")], "unmatched"),
        ("match-late", "deliver", [at("17:00", "2026-03-03")], "failing LATE"),
        ("match-late", "receive", [at("09:00", "2026-03-04")], "settled"),
        ("mismatch-amount", "receive", [NEXT_DAY], "unmatched"),
        ("never-match", "deliver", [NEXT_DAY], "unmatched"),
        ("short-of-stock", "receive", [NEXT_DAY], "pending CLAC"),
        ("short-of-cash", "deliver", [NEXT_DAY], "pending CMON"),
    ],
)
def test_the_simulated_counterparty_plays_its_part(behaviour, side, steps, status, tmp_path):
    assert played(behaviour, side, *steps, folder=tmp_path) == status


@pytest.mark.parametrize(("schedule", "winner"), [("replay:0.1", "NEW"), ("replay:0", "OLD")])
def test_under_a_schedule_the_steps_of_one_request_race(schedule, winner, tmp_path):
    lot = {"seller": "X", "buyer": "Y", "isin": ISIN, "quantity": 100}
    with sandbox(tmp_path, "--schedule", schedule) as client:
        client.post("/steps", json=OTHERS).raise_for_status()
        for ref, isd in ("OLD", "2026-02-16"), ("NEW", "2026-02-17"):
            client.post("/steps", json={"trade": {"ref": ref, "isd": isd, **lot}}).raise_for_status()
        credits = [{"deposit": {"account": "X", "isin": ISIN, "quantity": size}} for size in (45, 55)]
        client.post("/steps", json={"together": credits}).raise_for_status()
        assert [ref for ref in ("OLD", "NEW") if '"settled"' in client.get(f"/instructions/{ref}").text] == [
            winner
        ]


@pytest.mark.parametrize(("schedule", "winner"), [("replay:0.0.1", "NEW"), ("replay:0", "OLD")])
def test_under_a_schedule_two_requests_in_flight_race(schedule, winner, tmp_path):
    lot = {"seller": "X", "buyer": "Y", "isin": ISIN, "quantity": 100}
    with sandbox(tmp_path, "--schedule", schedule) as client, ThreadPoolExecutor(2) as pool:
        client.post("/steps", json=OTHERS).raise_for_status()
        for ref, isd in ("OLD", "2026-02-16"), ("NEW", "2026-02-17"):
            client.post("/steps", json={"trade": {"ref": ref, "isd": isd, **lot}}).raise_for_status()
        credits = [{"deposit": {"account": "X", "isin": ISIN, "quantity": size}} for size in (55, 45)]
        answers = pool.map(lambda step: client.post("/steps", json=step).json(), credits)
        assert [answer["receipts"][0]["accepted"] for answer in answers] == [True, True]
        assert '"settled"' in client.get(f"/instructions/{winner}").text


def test_the_sandbox_serves_metrics(client):
    client.post("/messages", content=SALE)
    response = client.get("/metrics")
    assert response.headers["content-type"].startswith("text/plain")
    assert (
        'finality_state{state="running"} 1.0' in response.text
        and "finality_settled_total 1.0" in response.text
    )


def test_the_steps_after_a_define_are_read_in_its_units(client):
    define = {
        "define": {"securities": [{"isin": "XS00FINAL033", "decimals": 2}], "accounts": [{"account": "Z"}]}
    }
    client.post(
        "/steps", json=[define, {"deposit": {"account": "Z", "isin": "XS00FINAL033", "quantity": "1.5"}}]
    )
    assert [each["quantity"] for each in client.get("/balances?account=Z").json()["positions"]] == ["1.5"]


def platform_refs(client):
    listed = client.get("/instructions").json()["instructions"]
    return {each["platform_ref"] for each in listed} | {each["id"] for each in outbox(client)}


def test_references_do_not_repeat_after_a_reset_or_a_restart_unless_asked_to(tmp_path):
    with sandbox(tmp_path) as client:
        client.post("/messages", content=SALE)
        first = platform_refs(client)
        client.post("/reset")
        client.post("/messages", content=SALE.replace(b"BBBB", b"CCCC"))
        second = platform_refs(client)
    with sandbox(tmp_path) as client:
        assert platform_refs(client) == second and first and not first & second
        [ours] = client.get("/instructions?account=A").json()["instructions"]
        assert client.post("/steps", json={"hold": {"platform_ref": ours["platform_ref"]}}).json()["sent"]
        assert "PREA" in client.get("/instructions/SALE-1").json()[0]["reasons"]
        client.post("/reset", json={"repeat_references": True})
        client.post("/messages", content=SALE)
        assert platform_refs(client) == first
        client.post("/reset")
        client.post("/messages", content=SALE)
        assert not platform_refs(client) & (first | second)


def test_the_clock_moves_to_the_next_milestone_of_a_name(client):
    reached = []
    for name in ("window-opening", "window-opening", "dvp-cut-off", "start-of-day", "weekend-closing"):
        client.post("/clock", json={"at": name}).raise_for_status()
        reached.append(client.get("/clock").json()["at"][5:16])
    assert reached == ["03-02T10:00", "03-02T12:00", "03-02T16:00", "03-02T18:45", "03-07T02:30"]


def test_the_clock_can_start_today(tmp_path):
    before = datetime.now(ZoneInfo("Europe/Berlin")).date()
    with sandbox(tmp_path, "--start", "today") as client:
        started = datetime.fromisoformat(client.get("/clock").json()["at"])
    assert before <= started.date() <= datetime.now(ZoneInfo("Europe/Berlin")).date()


def test_tables_of_balances_alone_can_start_on_any_later_day(tmp_path):
    (tmp_path / "cash.csv").write_text("account,amount\nA,100\n")
    serve = [tmp_path if each == EXAMPLE / "market.yaml" else each for each in SERVE]
    with sandbox(tmp_path / "_books", "--start", "2027-01-04 09:00", serve=serve) as client:
        assert client.get("/clock").json()["at"] == "2027-01-04T09:00:00+01:00"
        assert client.get("/balances").json()["cash"][0]["amount"] == "100.00"


def test_instructions_are_listed_in_pages_and_by_account_and_status(client):
    lot = {"seller": "X", "buyer": "Y", "isin": ISIN, "quantity": 1}
    steps = [{"trade": {"ref": f"T{number}", **lot}} for number in range(501)]
    client.post("/steps", json=[OTHERS, {"deposit": {"account": "X", "isin": ISIN, "quantity": 2}}, *steps])
    first = client.get("/instructions").json()
    second = client.get("/instructions", params={"after": first["next"]}).json()
    assert (len(first["instructions"]), second["next"]) == (1000, None)
    assert [(each["ref"], each["side"]) for each in second["instructions"]] == [
        ("T500", "deliver"),
        ("T500", "receive"),
    ]
    settled = client.get("/instructions", params={"account": "Y", "status": "settled"}).json()["instructions"]
    assert [(each["ref"], each["quantity"]) for each in settled] == [("T0", "1"), ("T1", "1")]


def test_the_counterparty_is_scripted_for_one_instruction(tmp_path):
    start = scenario(
        money("A", 400_000),
        stock("B", 999),
        accounts=[Account(account="A"), Account(account="B", simulate="match")],
    )
    with closing(SandboxMarket(start, tmp_path, {})) as market:

        def standing(ref):
            [ours] = market.ledger.register.named(ref)
            return " ".join([ours.status, *ours.reasons, str(ours.remaining[0])])

        for behaviour in ("hold", "cancel-first", "deliver-part"):
            market.choose("B", behaviour, ref=behaviour)
        refs = "usual", "hold", "cancel-first", "deliver-part"
        market.take_steps(
            [instruct(ref, "receive", "A", "B", 100, 100_000, isd="2026-03-03") for ref in refs]
        )
        assert [each.ref for each in market.outboxes["A"] if b"<CxlReqd/>" in each.body] == ["cancel-first"]
        market.take_steps([Cancel(ref="cancel-first"), at("12:00", "2026-03-03")])
        assert [standing(ref) for ref in refs] == [
            "settled 0",
            "pending PRCY 100",
            "cancelled 100",
            "pending PART PRCY 50",
        ]
        market.choose("B", "match", ref="hold")
        assert [standing("hold"), standing("deliver-part")] == ["settled 0", "pending PART PRCY 50"]


def test_schemathesis_finds_the_sandbox_true_to_its_description(tmp_path):
    """A value may fit its schema and yet be no ISIN, and steps are read as leniently as files are."""
    with sandbox(tmp_path / "sandbox") as client:
        client.post("/messages", content=SALE)
        options = (
            "--checks all --exclude-checks positive_data_acceptance,negative_data_rejection "
            "--exclude-path-regex ^/stream --phases examples,fuzzing --max-examples 10 --seed 1"
        )
        program = Path(sys.executable).with_name("schemathesis")
        command = [program, "run", client.base_url.join("/openapi.json"), *options.split()]
        checked = subprocess.run(list(map(str, command)), cwd=tmp_path, capture_output=True, text=True)
    assert (checked.returncode, "Tested: 13" in checked.stdout) == (0, True), checked.stdout


@pytest.mark.skipif(sys.platform == "win32", reason="there a signal is a kill")
@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_it_ends_on_a_signal_though_a_client_of_a_stream_has_stopped_reading(tmp_path, stop):
    (market := tmp_path / "market.yaml").write_text("start: 2026-03-02 09:00\n")
    command = [
        sys.executable,
        "-m",
        "finality.cli",
        "serve",
        market,
        "--port",
        "0",
        "--out",
        tmp_path / "out",
    ]
    terms = {"seller": "A", "buyer": "B", "isin": ISIN, "quantity": 1}
    steps = [{"trade": {"ref": f"T{n}", **terms}} for n in range(600)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process, socket.socket() as stuck:
        try:
            url = httpx.URL(process.stdout.readline().split()[-1])
            stuck.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
            stuck.connect((url.host, url.port))
            stuck.sendall(b"GET /stream/A HTTP/1.1\r\nHost: localhost\r\n\r\n")
            httpx.post(url.join("/steps"), json=steps, trust_env=False, timeout=60).raise_for_status()
            process.send_signal(stop)
            assert process.wait(60) == 0
        finally:
            process.kill()
