"""Runs the set-up's slow commands side by side, and says every few seconds how far each is.

Usage: show_progress.py LABEL COMMAND [LABEL COMMAND ...]
A command's own output is shown only if it fails. This needs nothing but Python.
"""

import re
import shlex
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor, wait

PERIOD_S = 5.0
MILESTONE = re.compile(r"\[\d+/\d+\]|(Collecting|Downloading) \w+|Installing [a-z]+ [a-z]+")
"""The lines of pip and Ninja that tell how far they are."""


class Job:
    def __init__(self, label: str, command: str) -> None:
        self.label, self._command = label, shlex.split(command)
        self.milestone = ""

    def run(self) -> bool:
        """Run the command to its end, and tell whether it has succeeded."""
        print(f"{self.label}...", flush=True)
        started, lines = time.monotonic(), []
        with subprocess.Popen(
            self._command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, errors="replace"
        ) as process:
            for line in process.stdout:
                lines.append(line)
                if found := MILESTONE.match(line.strip()):
                    self.milestone = f" ({found[0].strip('[]').lower()})"
        if process.returncode:
            print(f"{''.join(lines)}{self.label}: failed.", file=sys.stderr)
        else:
            print(f"{self.label}: done in {time.monotonic() - started:.0f} s.", flush=True)
        return not process.returncode


def main(words: list[str]) -> int:
    jobs = [Job(*pair) for pair in zip(words[::2], words[1::2], strict=True)]
    started = time.monotonic()
    with ThreadPoolExecutor(len(jobs)) as pool:
        futures = {pool.submit(job.run): job for job in jobs}
        while running := wait(futures, PERIOD_S).not_done:
            news = [job.label + job.milestone for each, job in futures.items() if each in running]
            print(f"  {time.monotonic() - started:3.0f} s  {'; '.join(news)}", flush=True)
    return 0 if all(future.result() for future in futures) else 1


if __name__ == "__main__":
    raise SystemExit(main(sys.argv[1:]))
