"""A whole plant: 1,500 bearings from a table, and the fleet page with 10,000."""

import json
import os
import sys
import time

from benchmarks.tools import memory_mb, service, verdict
from tests.support.agent import wait_until
from tests.support.cli import bearingwatch
from tests.support.routes import write_visits
from tests.support.web import ask, publish, serve_fleet

MACHINES = 375
POINTS = ("MDE", "MNDE", "PDE", "PNDE")
AGENTS = 200
FLEET_BEARINGS = 10_000


def write_plant(agent):
    rows = ["machine,bearing,area,rpm,part,path,files"]
    (agent.folder / "route").mkdir()
    visits = list(write_visits(agent.folder / "one", "x", range(3)).iterdir())
    for n in range(MACHINES):
        for point in POINTS:
            rows.append(f"P-{n},{point},Area {n % 9},1800,{6205 + n % 12},route,P-{n}_{point}")
            for visit in visits:
                os.link(visit, agent.folder / f"route/P-{n}_{point}{visit.name[1:]}")
    (agent.folder / "machines.csv").write_text("\n".join(rows))
    agent.configure(None, 'mqtt = false\nmachine_tables = ["machines.csv"]')


def seconds(work):
    start_s = time.monotonic()
    work()
    return time.monotonic() - start_s


def fleet_page_s(broker, folder):
    messages = {f"a{n}/status": {"online": True} for n in range(AGENTS)}
    for n in range(FLEET_BEARINGS):
        messages[f"a{n % AGENTS}/m{n}/de/health"] = {"state": "healthy", "area": f"Area {n % 20}"}
    publish(broker, messages)
    with serve_fleet(broker, folder) as port:
        wait_until(lambda: json.loads(ask(port, "/api/fleet?text=none")[1])["total"] == FLEET_BEARINGS)
        return max(seconds(lambda: ask(port, "/")) for _ in range(5))


def main():
    with service() as (agent, broker):
        write_plant(agent)
        check_s = seconds(lambda: bearingwatch("check", agent.config))
        ready_s = seconds(lambda: agent.start() and wait_until((agent.state / "agent.sock").exists))
        ready_mb = memory_mb(agent.process.pid)
        agent.kill()
        page_s = fleet_page_s(broker, agent.folder)
    met = [
        verdict(f"check: {check_s:.1f} s, against 5", check_s < 5),
        verdict(f"ready: {ready_s:.1f} s, against 15", ready_s < 15),
        verdict(f"memory then: {ready_mb:.0f} MB, against 500", ready_mb < 500),
        verdict(f"the fleet page, the slowest of 5: {page_s:.2f} s, against 1", page_s < 1),
    ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
