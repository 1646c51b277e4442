"""`python -m benchmarks [TOPIC …]` measures each goal beside its peer, and prints the table of docs/performance.md."""

import importlib
import subprocess
import sys

TOPICS = (
    "planning",
    "simulator",
    "previous_release",
    "link",
    "service",
    "store",
    "schedule",
    "recordings",
    "design",
    "firmware",
    "windows",
)


def main() -> None:
    topics = sys.argv[1:] or TOPICS
    if unknown := set(topics) - set(TOPICS):
        sys.exit(f"There is no topic {', '.join(unknown)}. Choose from {', '.join(TOPICS)}.")
    if len(topics) == 1:
        for *cells, met in importlib.import_module(f"benchmarks.{topics[0]}").measure():
            print("|", " | ".join([*cells, "yes" if met else "**no**"]), "|")
        return
    print("| what | ours | beside | target | met |\n|---|---|---|---|---|", flush=True)
    for topic in topics:  # each in a fresh process, so that none inherits another's heap or threads
        subprocess.run([sys.executable, "-m", "benchmarks", topic], check=True)


if __name__ == "__main__":
    main()
