"""Lines of JSON between Python and the runner that started it. src/steps/kinds/python/server.ts is the other side."""

from __future__ import annotations

import json
import os
from typing import Any


class Channel:
    """Python writes to its channel and reads from it only in turn, so a fork can take it over for a step."""

    def __init__(self) -> None:
        self._descriptor = int(os.environ.pop("NODE_CHANNEL_FD"))
        os.environ.pop("NODE_CHANNEL_SERIALIZATION_MODE", None)
        os.set_blocking(self._descriptor, True)
        os.set_inheritable(self._descriptor, False)
        self._lines = os.fdopen(self._descriptor, "rb", closefd=False)

    def send(self, **message: object) -> None:
        os.write(self._descriptor, f"{json.dumps(message)}\n".encode())

    def ask(self, **message: object) -> dict[str, Any]:
        """Ends the process if the runner has gone."""
        self.send(**message)
        line = self._lines.readline()
        if not line:
            os._exit(0)
        answer: dict[str, Any] = json.loads(line)
        return answer
