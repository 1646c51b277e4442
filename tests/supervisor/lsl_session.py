"""Records `hoeken run --lsl` with two inlets, and prints what came as JSON. `test_lsl` starts this."""

import json
import socket
import subprocess
import sys

from controller.live.lsl import THIS_MACHINE_ALONE

assert [name for _, name in socket.if_nameindex()] == ["lo"], "LSL looks for peers, so only loopback may be there"

import pylsl  # noqa: E402

pylsl.set_config_content(THIS_MACHINE_ALONE)
command = [sys.argv[1], "run", "--lsl", "--json", "--duration", "0.5", "--range-share", "0.3", "--repetitions", "2"]
with subprocess.Popen(command, stdout=sys.stderr) as run:
    found = {name: pylsl.resolve_byprop("name", name, timeout=60)[0] for name in ("hoeken-events", "hoeken")}
    inlets = {name: pylsl.StreamInlet(info) for name, info in found.items()}
    labels = inlets["hoeken"].info(60).get_channel_labels()
    for inlet in inlets.values():
        inlet.open_stream(60)
    received = {name: [] for name in inlets}
    while True:
        ended = run.poll() is not None
        for name, inlet in inlets.items():
            rows, stamps = inlet.pull_chunk(timeout=0.1, max_samples=10_000)
            received[name] += [[stamp, *row] for stamp, row in zip(stamps, rows, strict=True)]
        if ended:
            break
print(json.dumps({"labels": ["stamp_s", *labels], **received}))
