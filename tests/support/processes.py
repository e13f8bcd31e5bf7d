import json
import os
import subprocess
import sys

from tests.support import PATIENCE_S, wait_for


class Process(subprocess.Popen):
    """A child whose output goes to files, so that it never blocks on them."""

    def __init__(self, command, stem, env=None, **options):
        self._out, self._err = stem.with_suffix(".out"), stem.with_suffix(".err")
        with self._out.open("wb") as out, self._err.open("wb") as err:
            streams = {"stdout": out, "stderr": err, "stdin": subprocess.DEVNULL}
            super().__init__(command, env=os.environ | (env or {}), **streams | options)

    @property
    def output(self):
        return self._out.read_text()

    @property
    def log(self):
        return self._err.read_text()

    @property
    def records(self):
        return [json.loads(line) for line in self.output.split("\n")[:-1]]

    def first_line(self):
        wait_for(lambda: "\n" in self.output or self.poll() is not None, "a line of output")
        assert self.output, self.log
        return self.output.partition("\n")[0]

    def wait_for_log(self, phrase):
        wait_for(lambda: phrase in self.log or self.poll() is not None, lambda: self.log)
        assert phrase in self.log

    def finish(self):
        return self.wait(PATIENCE_S), self.output, self.log

    def end(self):
        self.terminate()
        return self.finish()


class Processes:
    def __init__(self, folder):
        self._folder, self._started = folder, []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self._started:
            process.kill()
            process.wait()
            print(f"--- {process.args}\n{process.log}")

    def start(self, *command, **options):
        stem = self._folder / f"process-{len(self._started)}"
        options.setdefault("cwd", self._folder)
        self._started.append(Process(list(map(str, command)), stem, **options))
        return self._started[-1]

    def streamd(self, *arguments, **options):
        return self.start(sys.executable, "-m", "streamd", *arguments, **options)
