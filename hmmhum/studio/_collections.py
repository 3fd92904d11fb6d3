"""Adding a collection or a music folder from the page, in the background."""

import os
import threading

from hmmhum.errors import HmmhumError
from hmmhum.search.own._home import BUILTIN_COUNT
from hmmhum.search.own._sources import COLLECTIONS, fetched
from hmmhum.studio._disk import Json
from hmmhum.studio._http import Call
from hmmhum.studio._limits import Refusal
from hmmhum.studio._warm_up import warm_up
from hmmhum.studio._workspace import Workspace


class Adding:
    """One addition at a time, and how far it has got."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self.status: Json = {"state": "idle"}

    def start(self, workspace: Workspace, source: str) -> None:
        """Begin with a collection's name or a folder's absolute path."""
        with self._lock:
            if self.status["state"] == "running":
                raise Refusal(409, "songs are being added already")
            self._report("starting", 0.0)
        threading.Thread(target=self._add, args=(workspace, source), daemon=True).start()

    def _report(self, stage: str, fraction: float) -> None:
        self.status = {"state": "running", "stage": stage, "fraction": round(fraction, 3)}

    def _add(self, workspace: Workspace, source: str) -> None:
        outcome: Json = {"state": "failed", "error": "adding stopped unexpectedly; see the terminal"}
        try:
            library = workspace.lasting_library()
            report = library.add(fetched(source, self._report), jobs=None, progress=self._report)
            if report.failed and not (report.added or report.unchanged or report.moved):
                raise HmmhumError(next(iter(report.failed.values())))
            self._report("preparing to search", 1.0)
            warm_up(workspace)  # A large library is searched by loops of its own.
            outcome = {"state": "done", "added": len(report.added), "unreadable": len(report.failed)}
        except HmmhumError as error:
            outcome["error"] = str(error)
        finally:
            self.status = outcome


def offers(call: Call) -> Json:
    """The collections, whether the library has only its first tunes, and the progress of an addition."""
    if (adding := call.request.app.state.adding) is None:
        return {"collections": []}
    collections = [
        {"name": name, "about": one.about, "source": one.source, "licence": one.licence, "size": one.size}
        for name, one in COLLECTIONS.items()
    ]
    return {"collections": collections, "empty": len(call.workspace.library) <= BUILTIN_COUNT, "adding": adding.status}


def add(call: Call) -> Json:
    """A studio that is open to anyone must not read whatever folder it is told to."""
    if (adding := call.request.app.state.adding) is None:
        raise Refusal(403, "this studio does not add collections or folders; use 'hmmhum add' or 'hmmhum index'")
    if "folder" in call.json():
        source = os.path.expanduser(call.text("folder").strip())  # noqa: PTH111 (never raises)
        if not (os.path.isabs(source) and os.path.isdir(source)):  # noqa: PTH112, PTH117 (never raises)
            raise HmmhumError(f"{source}: no such folder; give its whole path, such as ~/Music")
    elif (source := call.text("collection")) not in COLLECTIONS:
        raise HmmhumError(f"the collections are {' and '.join(COLLECTIONS)}")
    adding.start(call.workspace, source)
    return offers(call)
