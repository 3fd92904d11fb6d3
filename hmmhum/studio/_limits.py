"""How much the studio accepts."""

from hmmhum.errors import HmmhumError

MAX_UPLOAD_BYTES = 100 * 2**20
MAX_MESSAGE_BYTES = 2 * 2**20  # A JSON body, or one WebSocket message.
MAX_RECORDING_SECONDS = 15 * 60
MAX_NOTES = 10_000
UNDO_STEPS = 200  # that a page is given when it opens a take
IDLE_SECONDS = 30  # that a live recording may send nothing for
LOCK_SECONDS = 10  # that a request waits for a take that is being written


class Refusal(HmmhumError):
    """An error that has its own HTTP status; any other `HmmhumError` is a 400."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status
