"""A reply that is missing, late, damaged or repeated is never taken for another's."""

import random
from collections import deque
from functools import reduce
from operator import xor

import pytest

from controller.drivers.base import LinkCounters
from controller.drivers.odrive.channel import Channel, Query, encode
from controller.drivers.odrive.driver import ODriveDriver
from controller.rig.loading import load_rig
from tests.odrive.terminal import Terminal


class Oracle:
    """Answers each question with a number that only it can have, and mistreats the replies."""

    def __init__(self, seed, mistreatment):
        self.random, self.mistreatment = random.Random(seed), mistreatment
        self.under_way = deque()
        self.scratch = "0"

    def hear(self, data, now_s):
        for words in (line.decode().split() for line in data.splitlines()):
            if words[0] == "w":
                self.scratch = words[2] if self.random.random() > 0.1 else self.scratch
            elif words[0] in "rf":
                text = {"r": words[1], "f": f"{words[1]} 0"}[words[0]].replace("test_property", self.scratch)
                self.reply(b"%s*%d\r\n" % (text.encode(), reduce(xor, text.encode())), now_s + 0.003)

    def reply(self, line, due_s):
        harm = self.mistreatment if self.random.random() < 0.1 else None
        at = self.random.randrange(len(line))
        lines = {
            "missing": [],
            "flipped": [line[:at] + bytes([line[at] ^ 1 << self.random.randrange(8)]) + line[at + 1 :]],
            "cut": [line[:at]],
            "error first": [b"invalid property*86\r\n", line],
            "repeated": [line, line],
        }.get(harm, [line])
        for each in lines:
            due_s += self.random.uniform(0, 0.3) if harm == "late" else 0.006 * (len(lines) - 1)
            self.under_way.append((due_s, each))

    def speak(self, now_s):
        data = b""
        while self.under_way and self.under_way[0][0] <= now_s:
            data += self.under_way.popleft()[1]
        return data


@pytest.mark.parametrize("mistreatment", ["missing", "late", "flipped", "cut", "error first", "repeated"])
def test_each_answer_is_to_its_own_question(mistreatment):
    oracle, counters = Oracle(0, mistreatment), LinkCounters()
    channel, asked, believed = Channel(115200, 0.005, counters), 0, 0
    for turn in range(20_000):
        answer = channel.receive(oracle.speak(turn * 0.005), turn * 0.005)
        if answer and answer.numbers:
            assert answer.numbers[0] == asked
            believed += 1
        if channel.free_to_ask():
            asked += 1
            channel.ask(Query(f"{'f' if channel.after_single else 'r'} {asked}"))
        oracle.hear(channel.take_outgoing(), turn * 0.005)
    assert channel.resyncs > 200
    assert believed > 1000


def test_of_two_replies_that_come_together_neither_is_believed():
    oracle, channel, now_s = Oracle(0, None), Channel(115200, 0.005, LinkCounters()), 0.0
    while channel.receive(oracle.speak(now_s), now_s) or not channel.free_to_ask():
        oracle.hear(channel.take_outgoing(), now_s)
        now_s += 0.005
    channel.ask(Query("f 0"))
    assert channel.receive(b"1 0*33\r\n2 0*34\r\n", now_s + 0.005) is None
    assert channel.resyncs == 1


def test_the_checksums_of_known_lines():
    assert encode("f 0") == b"f 0 *86\n"
    assert encode("p 0 0.25000 0.5000 0.1200") == b"p 0 0.25000 0.5000 0.1200 *79\n"


def test_no_single_bad_byte_makes_a_line_erase_save_reboot_or_ask_for_help(lab, firmware):
    running = lab(firmware)
    running.rig.run(duration_s=0.5, range_share=0.1)
    lines = {encode(line) for _, line in running.sent if line[0] not in "pv" and "test_property " not in line}
    terminal = Terminal(firmware)
    for line in lines:
        for at, byte in enumerate(line):
            for instead in (b"", b"\n", b"\r", b"!", *(bytes([byte ^ 1 << bit]) for bit in range(8))):
                assert len(terminal.end.interpreter.feed(line[:at] + instead + line[at + 1 :] + b"*999\n")) < 10
    assert len(lines) > 50
    assert terminal.end.interpreter.system_commands == []


def test_a_noisy_link_loses_samples_and_says_so(lab, firmware):
    noisy = lab(firmware, prepare=lambda simulator: simulator.damage_link(flip=0.0005, drop=0.0005))
    run = noisy.rig.run(duration_s=0.5, repetitions=10)
    assert run.status == "completed", run.fault
    assert run.max_error_m < 0.0044
    assert run.lost_samples == noisy.rig.store.samples(run.id).lost_before.sum() > 0


def test_no_bytes_raise_an_exception():
    driver, generator = ODriveDriver(load_rig(), LinkCounters()), random.Random(0)
    pieces = [b"\n", b"\r\n", b"*", b"nan nan*32\r\n", b"0*48\r\n", b"\xff\x00", b"*0\n", b"9" * 5000, b" *32\n"]
    for turn in range(3000):
        driver.exchange(b"".join(generator.choices(pieces, k=3)), turn // 2 * 0.005)
    assert driver.device is None
