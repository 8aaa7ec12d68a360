"""fixengine behind the line protocol of driver.cpp, reading the same settings files."""

import asyncio
import contextlib
import sys

import fixengine as fix


def say(event, session, frame=b""):
    print(event, session.profile.begin_string, frame.decode().replace("\x01", "|"), flush=True)


def on_event(session, event):
    if event.kind == "logon":
        say("logon", session)
    elif event.kind == "skipped":
        say("skipped", session, bytes(event.message))
    elif event.kind == "disconnect":
        say("logout", session)
    elif event.kind in ("reject", "reject_sent"):
        say("reject", session, repr(event).encode())


async def report(session):
    async for message in session:
        say("reject" if message.problems else "app", session, marked(message))


def marked(message):
    return bytes(message) + (b"redelivered" if message.redelivered else b"")


async def obey(sessions):
    by_version = {session.profile.begin_string: session for session in sessions}
    print("ready", flush=True)
    while line := await asyncio.to_thread(sys.stdin.readline):
        version, text = line.split()
        fields = {int(tag): value for tag, value in (f.split("=") for f in text.split("|"))}
        session = by_version[version]
        await session.send(fields.pop(35), fields=fields)
        await session.flush()
        say("sent", session)


async def accept(settings):
    async with settings.serve(report, on_event=on_event) as (server,):
        await obey([await server.session(each.target) for each in settings.sessions])


async def initiate(settings):
    async with asyncio.TaskGroup() as readers, contextlib.AsyncExitStack() as stack:
        sessions = []
        for each in settings.sessions:
            sessions.append(await stack.enter_async_context(each.connect(on_event=on_event)))
            readers.create_task(report(sessions[-1]))
        await obey(sessions)


if __name__ == "__main__":
    role, file = sys.argv[1:]
    asyncio.run({"acceptor": accept, "initiator": initiate}[role](fix.load_settings(file)))
