"""One run of the controller's process. This is the harness's only contact with the controller."""

from functools import partial

from dronecover import actions, events
from dronecover.cli import main
from dronecover.controller import Controller, Operator
from dronecover.mission.status import status
from dronecover.record.computer_clock import ComputerClock
from dronecover.record.resume import open_mission
from dronecover.site.config import Config
from dronecover.vehicle.codec import Packer

_BEAT_S = 0.5


class Process(Operator):
    """`operator` is called with the name of each `Operator` method that the controller calls."""

    def __init__(self, field, policy=None, operator=lambda method: None, has_writer_thread=False):
        self._field, self._operator = field, operator
        config = Config.model_validate(field.config | _links(field))
        clock = ComputerClock(
            lambda: field.now_s - field.booted_s, lambda: field.wall_s, lambda: str(field.booted_s)
        )
        kind = "watch" if field.is_watch else "mission"
        self._logged = open_mission(
            config, field.log, policy, kind=kind, clock=clock, threaded=has_writer_thread
        )
        self._controller = Controller(
            config, self._logged, self, clock=clock, publish=field.publish
        )
        names, routers = [each.name for each in field.fleet], self._controller.routers
        links = [names] if len(routers) == 1 else [[name] for name in names]
        self._routers = {}
        for router, on_link in zip(routers, links, strict=True):
            router.attach(partial(self._write, Packer(255, None), on_link))
            self._routers |= dict.fromkeys(on_link, router)
        self._beat_s = field.now_s

    def start(self):
        self._controller.start()
        for router in self._controller.routers:
            router.announce(events.Link(True))

    def tick(self):
        if self._field.now_s >= self._beat_s:
            self._beat_s += _BEAT_S
            for router in self._controller.routers:
                router.beat()
        self._controller.tick()
        if self.has_exited:
            self._field.publish(status(self._controller.mission))

    def receive(self, name, message):
        self._routers[name].on_packet(bytes(message.get_msgbuf()))
        self._routers[name].receive(message)

    def deliver(self, leaf, payload, is_retained):
        self._controller.submit(leaf, payload, is_retained)

    def set_broker(self, is_up):
        self._controller.feed(events.Broker(is_up))

    def answer(self, is_given):
        self._controller.feed(events.Consent(is_given))

    def interrupt(self):
        self._controller.feed(events.Interrupt("SIGINT"))

    @property
    def has_exited(self):
        return self._controller.mission.ending is not None

    def kill(self):
        """Closing the files writes nothing that was not written already."""
        self._logged.recorder.close()

    def hear(self, action):
        if isinstance(action, actions.Notice):
            self._field.notices.append(action.text)
            self._field.notice_codes.add(action.code)
            if action.code == "failure":  # It has caught an exception of its own.
                self._field.fail("exception", action.text)
        self._operator("hear")

    def see(self, status):
        self._operator("see")

    def ask(self, summary, answer):
        self._field.ask(summary)

    def _write(self, packer, names, message):
        self._field.transmit(names, packer.pack(message))


def run_command(*arguments):
    try:
        main([str(argument) for argument in arguments])
    except SystemExit as stop:
        if stop.code:
            raise RuntimeError(f"dronecover {arguments} ended with {stop.code}") from None


def reported_share(log):
    """The report's share of the time in view, after each target's first view."""
    from dronecover.report.analysis import analyse

    summary = analyse(log).summary()
    if summary["watch"]:
        return summary["watch"]["in_view_share_once_seen"]
    return summary["mission"] and summary["mission"]["in_view_share"]


def _links(field):
    """Nothing ever opens these addresses."""
    if not field.is_watch:
        return {}
    return {
        "aircraft": [
            {
                "name": each.name,
                "system_id": each.system_id,
                "connect": f"tcp:127.0.0.1:{5760 + each.system_id * (not field.is_link_shared)}",
            }
            for each in field.fleet
        ]
    }
