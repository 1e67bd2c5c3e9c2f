"""Who else commands the robot, judged as `drive` would judge it."""

from collections.abc import Iterator

from etmpc_ros.doctor.evidence import Graph, Recording
from etmpc_ros.doctor.findings import Finding, Level, listed
from etmpc_ros.doctor.robots import Robot
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.executive.arbiter import Owner
from etmpc_ros.robot.executive.outputs import command_topics
from etmpc_ros.robot.executive.rivals import Command, Rank, RivalMonitor, driver_inputs

_END_IT = (
    "End it, or have it publish on desired_cmd_vel, for the safety filter. Until it lets go, drive "
    "does not move the robot"
)


def check(graph: Graph, robot: Robot, heard: Recording, settings: Settings) -> Iterator[Finding]:
    drives = graph.drives
    writers = [(topic, each) for topic in robot.inputs for each in graph.writers(topic)]
    rivals = list(_rivals(graph, robot, heard, settings))
    yield from rivals
    yield from _check_drives(graph, robot, heard)
    yield from _check_filter(graph, robot)
    others = [(topic, each) for topic, each in writers if each.node not in drives]
    for topic, each in others:
        if each.kind not in (reader.kind for reader in graph.drivers(topic)):
            message = f"{each.node} publishes {each.kind} on {topic}, which the robot does not hear"
            fix = f"If it is meant to move the robot, have it send {robot.inputs[topic]}"
            yield Finding(Level.WARNING, "rivals.wrong_type", message, fix)
    if robot.inputs and not rivals:
        idle = listed(f"{each.node} on {topic}" for topic, each in others)
        message = f"no other node commands the robot{f'; these are idle: {idle}' if idle else ''}"
        yield Finding(Level.OK, "rivals.ok", message)


def _rivals(graph: Graph, robot: Robot, heard: Recording, settings: Settings) -> Iterator[Finding]:
    """Where a message may be that of a `drive` at work, that node's own verdict counts."""
    drives, states = graph.drives, [state.partition(" ") for state in heard.drive_states]
    is_drive_quiet = states and all(word in (Owner.IDLE, Owner.RIVAL) for word, _, _ in states)
    ranks, monitor = driver_inputs(robot.topic(command_topics(settings)[0])), RivalMonitor()
    found: dict[str, Command] = {}
    for arrival, topic, known, twist in heard.commands:
        senders = known or [each.node for each in graph.writers(topic)] or ["a node that has ended"]
        others = sorted(set(senders) - drives)
        if others and (is_drive_quiet or drives.isdisjoint(senders)):
            command = Command(" or ".join(others), topic, twist, ranks.get(topic, Rank.EQUAL))
            monitor.add(arrival, command, is_sending=False)
            rival = monitor.rival(arrival, wants_to_move=True)
            if rival is not None and found.get(rival.topic, rival).is_zero >= rival.is_zero:
                found[rival.topic] = rival
    for rival in found.values():
        code = "rivals.zeros" if rival.is_zero else "rivals.moving"
        yield Finding(Level.PROBLEM, code, str(rival), _END_IT)
    if not found and (said := [text for word, _, text in states if word == Owner.RIVAL]):
        yield Finding(Level.PROBLEM, "rivals.reported", f"drive says: {said[-1]}", _END_IT)


def _check_filter(graph: Graph, robot: Robot) -> Iterator[Finding]:
    for topic in robot.inputs:
        if ours := graph.controllers & {each.node for each in graph.readers(topic)}:
            message = (
                f"the safety filter of {listed(ours)} follows {topic}, but the robot reads that "
                "too, so twists there bypass the filter"
            )
            fix = "Launch without assist:=, and send the twists on desired_cmd_vel"
            yield Finding(Level.PROBLEM, "rivals.bypass", message, fix)


def _check_drives(graph: Graph, robot: Robot, heard: Recording) -> Iterator[Finding]:
    drives = graph.drives
    own = [each.node for each in graph.writers(f"{robot.home}/drive/state")]
    running = max(
        [own, *([e.node for e in graph.writers(t) if e.node in drives] for t in robot.inputs)],
        key=len,
    )
    if len(running) > 1:
        message = f"{len(running)} drive nodes write to this robot: {', '.join(sorted(running))}"
        yield Finding(Level.PROBLEM, "rivals.two_drives", message, "End all launches but one")
    elif heard.drive_states:
        word, _, trouble = heard.drive_states[-1].partition(" ")
        if trouble and word != Owner.RIVAL:
            fix = "Start it again with the preset and the namespace that are named here"
            yield Finding(
                Level.PROBLEM, "driver.unheard", f"the running drive says: {trouble}", fix
            )
        if word == Owner.STOPPED:
            fix = "Call drive/resume when the robot may move"
            yield Finding(Level.WARNING, "driver.stopped", "drive/stop was called", fix)
