"""The routes of the Run tab. Those that steer a run are async, so that no slow one delays them."""

import re
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, HTTPException, Request
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, ConfigDict, Field

from ..engine.operator import Key, Nudge
from ..errors import InputError
from . import launching
from .asking import Served, Spoken
from .board import spoken
from .messages import Answer
from .session import Session

router = APIRouter(prefix="/api/run")
_USUAL_SPEED = 10.0
_Speed = Annotated[float, Field(ge=0, le=1000)]
_Text = Annotated[str, Field(max_length=2000)]


async def _session_of(request: Request) -> Session:
    session: Session = request.app.state.session
    return session


Live = Annotated[Session, Depends(_session_of)]


class _Body(BaseModel):
    # A misspelt "simulated" must not start a real run.
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Choice(_Body):
    plan: _Text
    bench: _Text


class Start(Choice):
    simulated: bool
    speed: _Speed = _USUAL_SPEED


class Manual(_Body):
    bench: _Text
    simulated: bool
    eut: _Text = ""
    path: _Text = ""
    frequency: _Text
    field: _Text = ""
    power: _Text = ""


class Resume(_Body):
    file: _Text
    speed: _Speed = _USUAL_SPEED


class Reply(_Body):
    id: _Text
    text: _Text = ""


class Press(_Body):
    key: Literal["event", "pause", "back", "stop"]


class Step(_Body):
    frequency_percent: Annotated[float, Field(ge=-10, le=10)] = 0
    level_db: Annotated[float, Field(ge=-10, le=3)] = 0


class Pace(_Body):
    speed: _Speed


class Sign(_Body):
    page: _Text


@router.get("/offers")
def offers(folder: Served) -> Any:
    return launching.offers(folder)


@router.post("/check")
def check(body: Choice, folder: Served, language: Spoken) -> Any:
    job = launching.checked_job(folder, folder.path(body.plan), folder.path(body.bench))
    return spoken(launching.describe(folder, job), language)


@router.post("/start")
def start(body: Start, folder: Served, session: Live) -> Any:
    stops = session.stops
    plan, bench = folder.path(body.plan), folder.path(body.bench)
    return session.start(
        launching.new_order(folder, plan, bench, body.simulated, body.speed), stops
    )


@router.post("/manual")
def manual(body: Manual, folder: Served, session: Live) -> Any:
    stops = session.stops
    session.require_idle()
    keys = body.model_dump(include={"path", "frequency", "field", "power"})
    plan = launching.manual_plan(folder, body.eut.strip() or "EUT", keys)
    try:
        order = launching.new_order(folder, plan, folder.path(body.bench), body.simulated, 1)
    except InputError as error:
        # The operator filled in a form, and has never seen that file.
        place = rf"{re.escape(str(plan))}(, line \d+)?: (tests\[1\](\.|: ))?"
        raise InputError(re.sub(place, "", str(error))) from error
    return session.start(order, stops)


@router.post("/resume")
def resume(body: Resume, folder: Served, session: Live) -> Any:
    stops = session.stops
    return session.start(launching.resuming_order(folder, body.file, body.speed), stops)


@router.post("/stop")
async def stop(session: Live) -> None:
    session.stop()


@router.post("/answer")
async def answer(body: Reply, session: Live) -> None:
    if not session.answer(Answer(body.id, body.text)):
        raise HTTPException(409, "That question is no longer open.")


@router.post("/key")
async def key(body: Press, session: Live) -> None:
    # A press during a prompt would act on whatever comes after it.
    if (session.board["prompt"] and body.key != "event") or not session.tell(Key[body.key.upper()]):
        raise HTTPException(409, "Nothing is being measured just now.")


@router.post("/nudge")
async def nudge(body: Step, session: Live) -> None:
    if not (session.board["readout"] or {}).get("nudges"):
        raise HTTPException(409, "Nothing is being measured just now.")
    session.tell(Nudge(body.frequency_percent, body.level_db))


@router.post("/speed")
async def speed(body: Pace, session: Live) -> None:
    session.set_speed(body.speed)


@router.post("/acknowledge")
async def acknowledge(session: Live) -> None:
    session.acknowledge()


@router.post("/here")
async def here(body: Sign, request: Request) -> None:
    request.app.state.audience.hear(body.page)


@router.get("/events")
async def events(request: Request, language: Spoken) -> StreamingResponse:
    stream = request.app.state.audience.stream(language)
    return StreamingResponse(stream, media_type="text/event-stream")
