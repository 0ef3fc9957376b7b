"""A replay that is killed again and again, beside one that is left alone."""

import random
import time

import numpy as np

from tests.support.agent import Agent, machine, on, write_trend


def messages_after_kills(folder, broker, kills, snapshots, seed=0):
    """What a durable subscriber has of an undisturbed run and of a disturbed one, without repeated ids."""
    chance = random.Random(seed)
    noise = np.random.default_rng(seed).lognormal(0, 0.03, snapshots)
    trend = write_trend(folder / "trend.csv", 0.1 * noise * (1 + 12 * np.linspace(0, 1, snapshots) ** 8))
    runs = []
    for name, count in (("calm", 0), ("killed", kills)):
        (folder / name).mkdir()
        pace = 600 * snapshots / count if count else 0  # so that the last kill still finds it at work
        source = f'type = "replay", path = "{trend}", speed = {pace}'
        agent = Agent(folder / name)
        agent.configure(broker, machine(source=source, channels='[{ input = "de" }]'), name=name)
        subscriber = broker.subscriber(f"bearingwatch/{name}/pump/#", durable=True)
        try:
            for number in range(count):
                if number % 3 == 1:
                    broker.stop()
                starts = agent.log.count("starting") if number else 0
                agent.start()
                while agent.log.count("starting") == starts:
                    time.sleep(0.01)
                time.sleep(chance.uniform(0, 0.3))
                if number % 3 == 2:
                    broker.stop()
                time.sleep(chance.uniform(0, 0.3))
                assert agent.process.poll() is None, agent.log
                agent.kill()
                if not broker.process:
                    broker.start()
            agent.start().wait()
        finally:
            agent.kill()
        broker.publish(f"bearingwatch/{name}/pump/end", {"id": "end"})
        subscriber.wait_for(on("/end"))
        by_id = {}
        for message in subscriber.messages:
            content = (message.topic.split("/", 2)[2], {**message.json, "id": None})
            assert by_id.setdefault(message.json["id"], content) == content
        runs.append(list(by_id.values()))
    return runs
