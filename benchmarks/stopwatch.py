"""Run a command, and print its time, peak memory and output as JSON.

This is a process of its own because a child starts with its parent's peak memory on its account.
"""

import json
import resource
import subprocess
import sys
import threading
import time

_TIME_OUT = 900


def main(command: list[str]) -> int:
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
    # Not `communicate`'s own time-out, which polls and so blurs the time.
    watchdog = threading.Timer(_TIME_OUT, process.terminate)
    watchdog.start()
    output, _ = process.communicate()
    seconds = time.perf_counter() - start
    watchdog.cancel()
    unit = 1 if sys.platform == "darwin" else 1024
    peak = unit * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    print(json.dumps({"seconds": seconds, "peak_bytes": peak, "output": output}))
    return process.returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
