"""The workers of a sweep, whoever started them."""

import json
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

from femsweep.errors import InputError, RunError
from femsweep.studies.sweep.job import Job, Piece
from femsweep.studies.sweep.task import mixed_versions, solve_batch
from femsweep.studies.versions import our_version

ANY_CREW, CPU_CREW, GPU_CREW = "any", "femsweep-cpu", "femsweep-gpu"  # the last two are Dask resources
_REFRESH_SECONDS = 1.0
STOPPED = "What was finished is saved; run the same command again to go on."


@dataclass
class Host:
    threads: int = 0
    memory: float = 0


class Workers(Protocol):
    """Workers come in crews, each with a rate of its own. The crew CPU_CREW is to leave the GPUs alone."""

    def hosts(self) -> dict[str, Host]: ...

    def crews(self) -> dict[str, int]:
        """The threads of each."""

    def submit(self, job: Job, piece: Piece, suspect: bool, crew: str, host: str | None) -> Any:
        """A future of ``solve_batch``."""

    def cancel(self, futures: list[Any]) -> None: ...

    def require_running(self) -> None: ...


class Pool:
    """A Dask client, and what the dispatcher needs to know of its workers.

    ``upkeep`` is called now and then with the names of the live workers. ``memory`` caps that of a host.
    """

    def __init__(
        self, client: Any, upkeep: Callable[[set[str]], None] | None = None, memory: float = float("inf")
    ) -> None:
        self._client, self._upkeep, self._memory = client, upkeep, memory
        self._hosts: dict[str, Host] = {}
        self._crews: Counter[str] = Counter()
        self._fresh_until = 0.0

    def hosts(self) -> dict[str, Host]:
        if time.monotonic() > self._fresh_until:
            self.require_running()
            try:
                workers = self._client.scheduler_info(n_workers=-1)["workers"]
            except (OSError, AttributeError, KeyError):
                raise RunError(f"The scheduler no longer answers. {STOPPED}") from None
            self._hosts, self._crews = {}, Counter()
            for worker in workers.values():
                host = self._hosts.setdefault(worker["host"], Host())
                host.threads += worker["nthreads"]
                crew = next((name for name in (CPU_CREW, GPU_CREW) if name in worker["resources"]), ANY_CREW)
                self._crews[crew] += worker["nthreads"]
                host.memory = min(host.memory + 0.85 * (worker["memory_limit"] or 4e9), self._memory)
            if self._upkeep:
                self._upkeep({str(worker["name"]) for worker in workers.values()})
            self._fresh_until = time.monotonic() + (_REFRESH_SECONDS if workers else 0.2) * (1 + len(workers) / 50)
        return self._hosts

    def crews(self) -> dict[str, int]:
        self.hosts()
        return self._crews

    def submit(self, job: Job, piece: Piece, suspect: bool, crew: str, host: str | None) -> Any:
        place: dict[str, Any] = {"workers": [host], "allow_other_workers": True} if host else {}
        if crew != ANY_CREW:  # all on one host
            place, job = {"resources": {crew: 1}}, job.off_gpu() if crew == CPU_CREW else job
        elif job.sharers == 0:  # someone else's workers, which may all use one device
            job = replace(job, sharers=max((known.threads for known in self._hosts.values()), default=1))
        self.require_running()
        return self._client.submit(solve_batch, job, piece, suspect, key=f"femsweep-{uuid.uuid4().hex}", **place)

    def cancel(self, futures: list[Any]) -> None:
        if futures and self._client.status == "running":
            with suppress(OSError):
                self._client.cancel(futures)

    def require_running(self) -> None:
        if self._client.status != "running":
            raise RunError(f"The connection to the scheduler was lost. {STOPPED}")


def borrowed(client: Any) -> Pool:
    """Workers that someone else started, which may have been installed differently."""
    if not hasattr(client, "submit") or getattr(client, "asynchronous", False) or client.status != "running":
        raise InputError("client must be a running, synchronous dask.distributed.Client.")

    def version() -> str:  # sent by value, so that it also runs where femsweep is missing
        try:
            return str(__import__("femsweep").__version__)
        except ImportError:
            return "not installed"

    found = {f"The worker at {address}": v for address, v in client.run(version, on_error="ignore").items()}
    for who, theirs in {"The scheduler": client.run_on_scheduler(version), **found}.items():
        if theirs != our_version():
            raise mixed_versions(our_version(), theirs, who)
    return Pool(client)


@contextmanager
def connected(scheduler: str) -> Iterator[Pool]:
    """``scheduler`` is an address or a scheduler file."""
    from distributed import Client

    is_file = Path(scheduler).is_file()
    if not is_file and ":" not in scheduler:
        raise InputError(f"{scheduler!r} is neither a scheduler file nor an address such as tcp://host:8786.")
    try:
        target = _address_in(Path(scheduler)) if is_file else scheduler
        client = Client(target, timeout=10, set_as_default=False)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"No Dask scheduler answers at {scheduler} ({error}). Check that it is running.") from None
    try:
        yield borrowed(client)
    finally:
        with suppress(OSError):
            client.close(timeout=5)


def _address_in(file: Path) -> str:
    return str(json.loads(file.read_bytes())["address"])
